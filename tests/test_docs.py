"""Pitfall 20: the manual's commands and examples run, and print what it says they print.

In a `console` block, a line that starts with `$ mse` is run, and the lines under it must be among
what it prints. A `python` block is run. A block that starts `# file: PATH` is written there.
Each page has an empty folder of its own. A study in an `sh` block is long or needs a cluster, so
it gets a dry run.
"""

import re
import runpy
import shlex
from collections import Counter
from pathlib import Path

import pytest

from mse.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def text(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", text(page), re.M | re.S)


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", text(page), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def run_commands(block, capsys):
    for part in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.M)[1:]:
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
        pytest.param(page, id=name_of(page), marks=[] if page == PAGES[0] else [pytest.mark.slow])
        for page in PAGES
        if any(kind in ("console", "python") for kind, _ in blocks(page))
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, block in blocks(page):
        if file := re.match(r"# file: (\S+)\n", block):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(block[file.end() :], encoding="utf-8")
        elif kind == "console":
            run_commands(block, capsys)
        elif kind == "python":
            exec(compile(block, str(page), "exec"), names)


@pytest.mark.slow
def test_the_long_studies_pass_a_dry_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    manual = "".join(map(text, PAGES)).replace("\\\n", " ")
    shell = "".join(re.findall(r"^ *```sh\n(.*?)^ *```", manual, re.M | re.S))
    lines = re.findall(r"^ *mse run (.*)", shell, re.M)
    assert len(lines) > 10
    for line in lines:
        words = shlex.split(re.sub(r"stock=\S+", "stock=herring_gom", line), comments=True)
        assert main(["run", "--dry-run", *words]) == 0, f"{line}\n{capsys.readouterr().err}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_generated_reference_is_up_to_date():
    regenerated = runpy.run_path(str(ROOT / "docs" / "generate.py"))["regenerated"]
    texts = {page.name: text(page) for page in ROOT.glob("docs/reference/*.md")}
    stale = [name for name, content in texts.items() if regenerated(content) != content]
    assert stale == [], "Run `python docs/generate.py`."
    wrong = texts["config.md"].replace("| `1000` |", "| `100` |")
    assert wrong != regenerated(wrong) == texts["config.md"]


def test_no_two_pages_write_the_same_folder():
    written = [set(re.findall(r"""output="?(runs/\w+)""", text(page))) for page in PAGES]
    pages = Counter(folder for folders in written for folder in folders)
    assert [folder for folder, count in pages.items() if count > 1] == []


def test_no_page_cites_material_that_users_lack():
    assert [page.name for page in PAGES if "../shared" in text(page)] == []


def test_links_from_the_readme_reach_every_page():
    reached = [PAGES[0]]
    for page in reached:
        names = re.findall(r"\]\((?!https?:)([^)#]+\.md)", prose(page))
        reached += {(page.parent / name).resolve() for name in names} - set(reached)
    assert set(PAGES) - set(reached) == set()


def test_the_code_names_only_pages_that_exist():
    for package in ("mse", "operating_models", "harvest_rules", "conf"):
        for file in (x for x in (ROOT / package).rglob("*") if x.suffix in (".py", ".yaml")):
            for page in re.findall(r"docs/[\w/-]+\.md", file.read_text(encoding="utf-8")):
                assert (ROOT / page).exists(), f"{file} names {page}"
