"""Put a report's files in place without harming any that are not the report's own.

report.json lists what the last report wrote, with hashes. Only a listed file that is unchanged is
ever replaced or removed.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mse.errors import InputError
from mse.results.finished import file_hash

MANIFEST = "report.json"
PAGE = "report.html"
EXPORTS = ("report.slick", "report.xlsx", "report.docx")
OUTPUTS = re.compile(
    r"report\.(html|slick|xlsx|docx)|(metrics|results)\.csv|(figures|tables)/\w[\w.-]*"
)
SIGNATURE = b'<meta name="generator" content="forage-mse'


def slugs(labels: list[str]) -> dict[str, str]:
    """A safe part of a file name for each label, distinct even where case is ignored."""
    found: dict[str, str] = {}
    for label in labels:
        letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
        slug = re.sub(r"[^a-z0-9]+", "_", letters.lower()).strip("_")[:60]
        if not slug or slug in found.values():
            slug += f"_{hashlib.sha256(label.encode()).hexdigest()[:8]}"
        found[label] = slug
    return found


def report_files(folder: Path) -> list[Path]:
    """The files in `folder` that a report wrote, and that nobody has changed since."""
    try:
        listed = dict(json.loads((folder / MANIFEST).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        listed = {}
    if (folder / "run.json").exists():
        listed.pop("metrics.csv", None)
    paths = [
        folder / name
        for name, hashes in listed.items()
        if OUTPUTS.fullmatch(name)
        and (folder / name).is_file()
        and file_hash(folder / name) in hashes
    ]
    page = folder / PAGE
    if PAGE not in listed and page.is_file() and SIGNATURE in page.read_bytes()[:1000]:
        paths.append(page)
    return paths


@contextmanager
def replacing(folder: Path, config: Path | None = None) -> Iterator[Path]:
    """An empty folder, whose files replace the report in `folder` if the block succeeds.

    `config` is the file that the settings came from, which may be rewritten though it was edited.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(".partial", ".report.", folder))
    except OSError as error:
        raise InputError(f"Cannot write a report in {folder}: {error.strerror}.") from None
    try:
        yield draft
        _publish(draft, folder, config)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _publish(draft: Path, folder: Path, config: Path | None) -> None:
    names = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*.*"))
    new = {name: [file_hash(draft / name)] for name in names}
    old = {path.relative_to(folder).as_posix(): [file_hash(path)] for path in report_files(folder)}
    for name in [*names, MANIFEST]:
        path = folder / name
        if os.path.lexists(path.parent) and not path.parent.is_dir():
            raise InputError(f"{path.parent} is not a folder. Move it, or choose another output.")
        if not os.path.lexists(path) or name in old:
            continue
        if path.is_file() and (
            (name == MANIFEST and b'"report_of": "forage-mse"' in path.read_bytes())
            or [file_hash(path)] == new.get(name)
            or (name.endswith(".yaml") and config is not None and path.samefile(config))
        ):
            continue
        advice = (
            f"To draw from it, add config={path}. Or move" if path.suffix == ".yaml" else "Move"
        )
        raise InputError(
            f"{path} was changed, or was not written by a report, so it will not be replaced. "
            f"{advice} it, or choose another output."
        )

    # An export outlasts a redraw of the same scores, since someone asked for it by name.
    if PAGE in new and new.get("metrics.csv") == old.get("metrics.csv"):
        new = {name: old[name] for name in EXPORTS if name in old} | new

    def record(files: dict[str, list[str]]) -> None:
        content = {"format_version": 1, "report_of": "forage-mse", "files": files}
        (draft / MANIFEST).write_text(json.dumps(content, indent=1) + "\n")
        (draft / MANIFEST).replace(folder / MANIFEST)

    # Both versions are listed while files move, so that an interrupted redraw can be run again.
    record({name: old.get(name, []) + new.get(name, []) for name in old | new})
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.move(draft / name, folder / name)
    for name in old.keys() - new.keys():
        (folder / name).unlink()
    record(new)
