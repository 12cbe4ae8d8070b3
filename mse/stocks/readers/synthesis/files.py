"""Find the Report.sso that a path stands for, and the CompReport.sso beside it."""

import re
from pathlib import Path

from mse.errors import InputError
from mse.stocks.readers.assemble import listing
from mse.stocks.readers.text import files_in

_PACKED = ".gz", ".bz2", ".xz"
_NAME = re.compile(r"(.*?)(?<!comp)(?<!forecast-)report(.*)\.sso(?:\.(?:gz|bz2|xz))?", re.I | re.S)
_INPUTS = ".ss", ".ss_new"


def recognises(path: Path) -> bool:
    if path.is_dir():
        return bool(_reports(path)) or (path / "starter.ss").is_file()
    suffixes = [x for x in map(str.lower, path.suffixes) if x not in _PACKED]
    return suffixes[-1:] in ([x] for x in (".sso", *_INPUTS)) or _starts_as_one(path)


def input_files(path: Path) -> list[Path]:
    report = report_file(path)
    return [report, *filter(None, [compositions_file(report)])]


def report_file(path: Path) -> Path:
    if not path.is_dir() and path.suffix.lower() not in _INPUTS:
        return path
    found = _reports(path) if path.is_dir() else []
    found = [x for x in found if x.name.lower().startswith("report.sso")][:1] or found
    if not found:
        raise InputError(
            f"{path} is the input of Stock Synthesis. Run that model, and give its Report.sso."
        )
    if len(found) > 1:
        raise InputError(f"{path} holds {listing([x.name for x in found])}. Give the path of one.")
    return found[0]


def compositions_file(report: Path) -> Path | None:
    """It is named as the report is, with CompReport for Report."""
    parts = _NAME.fullmatch(report.name)
    if not parts:
        return None
    wanted = [f"{parts[1]}compreport{parts[2]}.sso{x}".lower() for x in ("", *_PACKED)]
    beside = files_in(report.parent, (".sso", *_PACKED))
    return next((file for file in beside if file.name.lower() in wanted), None)


def key_of(report: Path) -> str:
    """What the file's name has beyond Report.sso, or else its folder's name."""
    parts = _NAME.fullmatch(report.name)
    if not parts:
        return report.name.partition(".")[0] or "stock"
    before, after = (x.strip("._- ") for x in parts.groups())
    return "_".join(filter(None, [before or report.absolute().parent.name, after])) or "stock"


def _reports(folder: Path) -> list[Path]:
    return [x for x in files_in(folder, (".sso", *_PACKED)) if _NAME.fullmatch(x.name)]


def _starts_as_one(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return bool(re.match(rb"#V3\.\d\d[\s\S]*Stock_Synthesis", file.read(400)))
    except OSError:
        return False
