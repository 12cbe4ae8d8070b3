"""Text and numbers, in the forms that people's programs save them."""

import codecs
import hashlib
import math
import re
from collections.abc import Iterable
from pathlib import Path

from mse.errors import InputError

# The largest real stock files are under 1 MB.
LARGEST_FILE = 20_000_000
LARGEST_OUTPUT = 500_000_000  # of another program's results, packed or not
LIMITS = {"years": 500, "ages": 150, "fleets": 50, "indices": 200}

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)


def files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Without hidden files, or the lock files of a workbook that is open."""
    try:
        found = [x for x in folder.iterdir() if x.suffix.lower() in suffixes and x.is_file()]
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None
    return sorted(file for file in found if not file.name.startswith((".", "~$")))


def read_bytes(path: Path, limit: int = LARGEST_FILE) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file.")
        if path.stat().st_size > limit:
            raise InputError(f"{path} is over the limit of {limit / 1e6:,g} MB for a file.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_text(path: Path) -> str:
    """UTF-8, UTF-16 or Windows-1252, with every line end as \\n."""
    raw = read_bytes(path)
    encodings = [name for mark, name in _MARKS.items() if raw.startswith(mark)][:1]
    start = raw[:200]
    if not encodings and start.count(0) > len(start) / 3:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            # DOS programs end a file with Ctrl-Z.
            return re.sub("\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def plain_number(word: str) -> float | None:
    """A finite number as a program writes it, Fortran's 1.0D+03 included."""
    word = word.replace("\N{MINUS SIGN}", "-")
    if len(word) > 400 or not _PLAIN_NUMBER.fullmatch(word):
        return None
    value = float(word.lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def quoted(text: str) -> str:
    """A user's text, made fit for a message."""
    text = "".join(letter if letter.isprintable() else "?" for letter in text[:61])
    return f"'{text[:60]}{'...' * (len(text) > 60)}'"


def check_size(where: str, **counts: float) -> None:
    for name, count in counts.items():
        if count > LIMITS[name]:
            raise InputError(f"{where}: {count:,.0f} {name} are over the limit of {LIMITS[name]}.")


def hashes(files: Iterable[Path], limit: int = LARGEST_FILE) -> dict[str, str]:
    return {file.name: hashlib.sha256(read_bytes(file, limit)).hexdigest() for file in files}
