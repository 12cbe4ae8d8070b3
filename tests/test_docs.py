"""Pitfall 20: the manual's commands and examples run, and print what it says they print.

In a `console` block, a line that starts with `$ mse` is run, and the lines under it must be among
what it prints. A `python` block is run. A block that starts `# file: PATH` is written there.
Each page has an empty folder of its own. A study in an `sh` block is long or needs a cluster, so
it gets a dry run.
"""

import re
import shlex
from pathlib import Path

import pytest

from mse.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run_commands(text, capsys):
    for part in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.M)[1:]:
        line, *shown = part.splitlines()
        name, *words = shlex.split(line, comments=True)
        assert name == "mse", f"only mse is run from a console block: {line}"
        status, printed = main(words), "".join(capsys.readouterr())
        assert status == 0, f"{line}\n{printed}"
        for expected in shown:
            if expected.strip() != "...":
                assert " ".join(expected.split()) in " ".join(printed.split()), printed


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[] if page == PAGES[0] else [pytest.mark.slow])
        for page in PAGES
        if any(kind in ("console", "python") for kind, _ in blocks(page))
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, text in blocks(page):
        if file := re.match(r"# file: (\S+)\n", text):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(text[file.end() :], encoding="utf-8")
        elif kind == "console":
            run_commands(text, capsys)
        elif kind == "python":
            exec(compile(text, str(page), "exec"), names)


def test_the_long_studies_pass_a_dry_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES).replace("\\\n", " ")
    shell = "".join(re.findall(r"^ *```sh\n(.*?)^ *```", text, re.M | re.S))
    lines = re.findall(r"^ *mse run (.*)", shell, re.M)
    assert len(lines) > 10
    for line in lines:
        words = shlex.split(re.sub(r"stock=\S+", "stock=herring_gom", line), comments=True)
        assert main(["run", "--dry-run", *words]) == 0, f"{line}\n{capsys.readouterr().err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_readme_lists_every_page_and_the_code_names_no_other():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []
    for package in ("mse", "operating_models", "harvest_rules", "conf"):
        for file in (x for x in (ROOT / package).rglob("*") if x.suffix in (".py", ".yaml")):
            for page in re.findall(r"docs/[\w/-]+\.md", file.read_text(encoding="utf-8")):
                assert (ROOT / page).exists(), f"{file} names {page}"
