"""Bring the generated part of the reference up to date: `python docs/generate.py`.

What stands between a page's markers comes from the configs. The rest is written by hand.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import yaml

from mse.cli.keys import Key, keys_in, keys_of
from mse.study.config.compose import CONF, options

REFERENCE = Path(__file__).parent / "reference"
MARKER = re.compile(r"(<!-- generated: ([\w ]+) -->\n).*?(<!-- end -->)", re.S)
METRIC_KEYS = ("_target_", "title", "description", "unit", "better", "across")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def key_table(keys: Iterable[Key], meaning: str = "Meaning") -> str:
    rows = [(f"`{key.name}`", f"`{key.default}`", prose(key.comment)) for key in keys]
    return table(("Key", "Default", meaning), rows)


def prose(comment: str) -> str:
    """A comment, with its lists and mappings set as code."""
    return re.sub(r"\{[^;]*\}|\[[^]]*\]", r"`\g<0>`", comment)


def read(file: Path) -> dict:
    return yaml.safe_load(file.read_text(encoding="utf-8"))


def overview(group: str) -> str:
    files = options(group).items()
    rows = [(f"[`{name}`](#{name})", read(file)["description"]) for name, file in files]
    return table(("Name", "Description"), rows)


def as_written(file: Path) -> str:
    """A config with its comments, less the lines that only place and describe it."""
    text = re.sub(r"^(# @package|description:) .*\n", "", file.read_text("utf-8"), flags=re.M)
    return f"```yaml\n{text.strip()}\n```"


def command(name: str) -> Iterator[str]:
    yield key_table(keys_of(name))


def study(section: str) -> Iterator[str]:
    sections = {"management": "management", "periods": "scoring"}
    sections |= {"pass_marks": "scoring", "weights": "scoring", "robustness_tests": "scoring"}
    keys = keys_of("run")
    yield key_table(x for x in keys if sections.get(x.name.split(".")[0], "general") == section)


def launcher(name: str) -> Iterator[str]:
    yield key_table(keys_in(CONF / "hydra" / "launcher" / f"{name}.yaml"))


def tables(group: str) -> Iterator[str]:
    """Each config of a group, as a table of its settings."""
    yield overview(group)
    for name, file in options(group).items():
        config = read(file)
        yield f"## `{name}`\n\n{config['description']}."
        if "cases" in config:
            yield as_written(file)
            continue
        if "_target_" in config:
            yield f"Its function is `{config['_target_']}`."
        for parent in (x.partition("@")[0] for x in config.get("defaults", []) if x != "_self_"):
            yield f"It has the settings of [`{parent}`](#{parent}), with these changes."
        remarks = re.findall(r"^# (?!@package)(.*)", file.read_text("utf-8"), re.M)
        if remarks:
            yield prose(" ".join(remarks))
        if keys := [x for x in keys_in(file) if x.name not in ("_target_", "description")]:
            yield key_table(keys, "Note")


def listings(group: str) -> Iterator[str]:
    """Each config of a group as it is written, since these are too deep for a table."""
    yield overview(group)
    for name, file in options(group).items():
        yield f"## `{name}`\n\n{read(file)['description']}.\n\n{as_written(file)}"
    for file in sorted((CONF / group).glob("parts/*.yaml")):
        yield f"## `parts/{file.stem}`\n\nOther configs include this one.\n\n{as_written(file)}"


def metrics(group: str) -> Iterator[str]:
    for name, file in options(group).items():
        entries = read(file)
        yield f"## `{name}`"
        if others := [f"[`{x}`](#{x})" for x in entries.pop("defaults", []) if x != "_self_"]:
            yield f"This set includes {', '.join(others)}."
        rows = []
        for key, metric in entries.items():
            given = [f"{k}={v}" for k, v in metric.items() if k not in METRIC_KEYS]
            function = metric.get("_target_", "").rpartition(".")[2]
            call = f"`{function}({', '.join(given)})`" if function else f"`{', '.join(given)}`"
            words = [metric.get(x) or "" for x in ("title", "description", "unit", "better")]
            rows.append((f"`{key}`", *words, metric.get("across", "mean"), call))
        yield table(
            ("Metric", "Title", "Description", "Unit", "Better", "Across replicates", "Function"),
            rows,
        )


def functions(group: str) -> Iterator[str]:
    """The functions that a group's configs name, and a mkdocstrings directive for each."""
    users: dict[str, list[str]] = {}
    for file in sorted((CONF / group).rglob("*.yaml")):
        config = read(file)
        name = file.relative_to(CONF / group).with_suffix("").as_posix()
        entries = config if group == "metric" else {name: config}
        for key, entry in entries.items():
            if "_target_" in entry:
                users.setdefault(entry["_target_"], []).append(f"`{key}`")
    rows = [(f"`{target}`", ", ".join(dict.fromkeys(users[target]))) for target in sorted(users)]
    yield table(("Function", "Named by"), rows)
    yield from (f"::: {target}" for target in sorted(users))


PARTS = {x.__name__: x for x in (command, study, launcher, tables, listings, metrics, functions)}


def regenerated(text: str) -> str:
    """`text`, with each `<!-- generated: FUNCTION ARGUMENT -->` section made anew."""

    def section(match: re.Match[str]) -> str:
        function, argument = match[2].split()
        return "\n".join([match[1], *(f"{x}\n" for x in PARTS[function](argument)), match[3]])

    return MARKER.sub(section, text)


if __name__ == "__main__":
    for page in REFERENCE.glob("*.md"):
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
