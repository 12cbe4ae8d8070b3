"""Which quantity a file holds, from its type code and its name.

The codes are FLR's. Codes 1 to 3 are the landings where a set has discards, and else the whole
catch. SAM reads no codes, so its files often carry another quantity's, and their names decide.
"""

import re
from enum import Enum
from typing import NamedTuple

from mse.stocks.readers.lowestoft.file import File


class Kind(Enum):
    """Each has its words, its type codes, and the short and long forms of its usual names."""

    CATCH = "catch numbers", (25, 2), "cn", r"canum|catch[._-]?n(?![a-z])"
    CATCH_WEIGHT = "catch weights", (26, 3), "cw", r"weca|catch[._-]?wt"
    CATCH_TOTAL = "total catch", (24, 1), "", "caton"
    LANDED = "landed numbers", (2,), "ln", r"lanum|landings?[._-]?n(?![a-z])"
    LANDED_WEIGHT = "landed weights", (3,), "lw", r"weland|landings?[._-]?wt"
    LANDED_TOTAL = "total landings", (1,), "la", "laton"
    DISCARDED = "discard numbers", (22, 2), "dn", r"disnum|discards?[._-]?n(?![a-z])"
    DISCARD_WEIGHT = "discard weights", (23, 3), "dw", r"wedis|discards?[._-]?wt"
    DISCARD_TOTAL = "total discards", (21, 1), "", "diston"
    LANDED_SHARE = "landed fraction", (), "lf", "landfrac"
    STOCK_WEIGHT = "stock weights", (4,), "sw", r"(?<![a-z])west(?!ern)|stock[._-]?wt"
    M = "natural mortality", (5,), "nm", "natmor"
    MATURITY = "maturity", (6,), "mo", "matprop"
    F_BEFORE = "F before spawning", (7,), "pf", "fprop"
    M_BEFORE = "M before spawning", (8,), "pm", "mprop"
    F = "F at age", (27, 12), "", "^(?:f|faa|harvest)$"
    NUMBERS = "stock numbers", (28, 13), "", r"^(?:n|naa)$|stock[._-]?n$"

    def __init__(self, words: str, codes: tuple[int, ...], short: str, long: str) -> None:
        self.words, self.codes, self.short, self.long = words, codes, short, long


# The whole catch, and its landed and discarded parts.
PARTS = {
    2: (Kind.CATCH, Kind.LANDED, Kind.DISCARDED),
    3: (Kind.CATCH_WEIGHT, Kind.LANDED_WEIGHT, Kind.DISCARD_WEIGHT),
    1: (Kind.CATCH_TOTAL, Kind.LANDED_TOTAL, Kind.DISCARD_TOTAL),
}
# The oldest sets end a file's name with its quantity, as in COD.CN.
ENDINGS = tuple(f".{kind.short}" for kind in Kind if kind.short)
STARTING_F = 9, 10  # the codes of a VPA's guesses


class Name(NamedTuple):
    kind: Kind
    is_plain: bool  # a word of its own, and not just the last letters of one
    tag: str  # the rest of the file's name, such as its stock or fleet


def stem(file: File) -> str:
    return (file.name if file.path.suffix.lower() in ENDINGS else file.path.stem).lower()


def names(file: File) -> list[Name]:
    """What a file's name may stand for, the likeliest first."""
    text, found = stem(file), []
    for kind in Kind:
        short = f"{kind.short}(?![a-z])" if kind.short else "(?!)"
        for rank, pattern in enumerate((f"(?<![a-z]){short}", kind.long, short)):
            if match := re.search(pattern, text):
                rest = re.findall(r"[^\W_]+", f"{text[: match.start()]} {text[match.end() :]}")
                found.append((rank, -match.end(), Name(kind, rank < 2, " ".join(rest))))
                break
    return [name for *_, name in sorted(found, key=lambda row: row[:2])]


def classify(files: list[File]) -> dict[File, Kind]:
    """The quantity of each data file that has a known one."""
    by_code = {file: _by_code(file) for file in files}
    kinds = {}
    for file in files:
        named, coded = names(file), by_code[file]
        agreeing = [name for name in named if file.code in name.kind.codes]
        others = [x for x in files if x is not file]
        if file.code in STARTING_F and (not named or named[0].kind is Kind.F):
            continue
        if agreeing:
            kinds[file] = agreeing[0].kind
        elif named and (coded is None or (file.code or 0) < 12):
            # A name's last letters give way to the code, if no other file holds that quantity.
            is_needed = coded and not any(_may_hold(x, coded) for x in others)
            is_spare = named[0].kind is Kind.LANDED_SHARE or any(
                _may_hold(x, named[0].kind) for x in others
            )
            by_chance = not named[0].is_plain and is_needed and is_spare
            kinds[file] = coded if coded and by_chance else named[0].kind
        elif coded:
            kinds[file] = coded
    for code, (whole, landed, _) in PARTS.items():
        if any(file.code == whole.codes[0] for file in files):
            kinds |= {x: landed for x, kind in kinds.items() if kind is whole and x.code == code}
    return kinds


def _by_code(file: File) -> Kind | None:
    if file.code in PARTS:
        whole, landed, discarded = PARTS[file.code]
        text = f"{stem(file)} {file.title.lower()}"
        said = [
            word for word in ("catch", "land", "discard") if re.search(rf"(?<![a-z]){word}", text)
        ]
        return {"land": landed, "discard": discarded}.get(" ".join(said), whole)
    return next((kind for kind in Kind if file.code in kind.codes), None)


def _may_hold(file: File, kind: Kind) -> bool:
    named = names(file)
    return any(name.kind is kind for name in named) if named else _by_code(file) is kind
