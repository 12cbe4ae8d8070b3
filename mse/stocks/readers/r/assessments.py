"""The assessments in an R file: which there are, and the one that its user means."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.errors import WARNING, InputError
from mse.stocks.readers import rdat
from mse.stocks.readers.assemble import listing
from mse.stocks.readers.r import bam, flr, sam, wham
from mse.stocks.readers.r.flr_indices import is_control, is_index
from mse.stocks.readers.r_format.file import SUFFIXES, read_objects
from mse.stocks.readers.r_format.objects import RObject
from mse.stocks.readers.text import quoted
from mse.stocks.stock import Stock

INDEX, INDICES, CONTROL, FLSTOCK = "FLIndex", "FLIndices", "FLSAM.control", "FLStock"
KINDS: dict[str, Callable[[RObject], bool]] = {
    FLSTOCK: flr.holds,
    INDEX: is_index,
    INDICES: lambda value: bool(value.items) and all(map(is_index, value.items)),
    CONTROL: is_control,
    "SAM": sam.holds,
    "WHAM": wham.holds,
    "BAM": bam.holds,
    "ASAP": rdat.holds,
}
READERS: dict[str, Callable[[Path, RObject], Stock]] = {
    "SAM": sam.read,
    "WHAM": wham.read,
    "BAM": bam.read,
    "ASAP": rdat.from_list,
}
DEEPEST, MOST_SEARCHED = 4, 20_000  # of the lists that are looked into


@dataclass(frozen=True)
class Found:
    name: str  # with a / between a list and its member
    kind: str
    value: RObject


def recognises(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() in SUFFIXES


def input_files(path: Path) -> list[Path]:
    return [path]


def read(path: Path) -> Stock:
    return read_object(path, "")


def read_object(path: Path, name: str) -> Stock:
    """`name` may be blank if there is one stock. STOCK+INDICES also picks an FLStock's surveys."""
    everything = contents(path)
    is_whole = any(one.name == name for one in everything)
    name, _, surveys = (name, "", "") if is_whole else name.partition("+")
    chosen = choose(path, [x for x in everything if x.kind in (*READERS, FLSTOCK)], name)
    if surveys and chosen.kind != FLSTOCK:
        raise InputError(f"{path}: only an FLStock takes surveys, so leave out '+' and the rest.")
    try:
        with np.errstate(all="ignore"):
            if chosen.kind == FLSTOCK:
                return _flstock(path, chosen, everything, surveys)
            return READERS[chosen.kind](path, chosen.value)
    except InputError:
        raise
    except (ValueError, IndexError, OverflowError):
        raise chosen.value.error(
            f"has parts that do not fit together as those of {chosen.kind} do. Save it again as "
            "its program returned it."
        ) from None


def contents(path: Path) -> list[Found]:
    objects = read_objects(path)
    found = list(_search(objects))
    if not any(one.kind in (*READERS, FLSTOCK) for one in found):
        held = [
            f"{name} ({(x.classes or [x.kind])[0][:30]})".strip() for name, x in objects.items()
        ]
        raise InputError(
            f"{path} holds no FLStock, and no output of SAM, WHAM, BAM or ASAP3. It holds "
            f"{listing(held) or 'nothing'}."
        )
    return found


def _search(objects: dict[str, RObject]) -> Iterator[Found]:
    """Level by level, so that a long list of something else cannot hide what lies beside it."""
    level, entered, room = list(objects.items()), set(), MOST_SEARCHED
    for _ in range(DEEPEST):
        lists = []
        for name, value in level:
            if kind := next((kind for kind, holds in KINDS.items() if holds(value)), None):
                yield Found(name, kind, value)
            elif value.items or (value.contents and value.contents not in entered):
                lists.append((name, value))
                entered.add(value.contents)
        level = []
        for name, value in sorted(lists, key=lambda pair: len(pair[1])):
            if len(members := value.members()) <= room:
                level += [(f"{name}/{key}".removeprefix("/"), x) for key, x in members.items()]
                room -= len(members)


def choose(path: Path, found: list[Found], name: str, before: str = "") -> Found:
    """R's own `fits$base` and `fits[[1]]` serve too, and so does a member's name alone."""
    wanted = re.sub(r"\$|\[\[", "/", name).replace("]]", "").strip("/")
    matches = [x for x in found if x.name in (name, wanted)] if name else found
    matches = matches or [x for x in found if f"/{wanted}/" in f"/{x.name}/"]
    if len(matches) == 1:
        return matches[0]
    if not found or not found[0].name:
        raise InputError(f"{path} has nothing named {quoted(name)}. Leave that name out.")
    problem = f"has {len(matches)} to choose from" if matches else f"has no {quoted(name)}"
    names = listing([f"{x.name} ({x.kind})" for x in matches or found], 40)
    example = listing([(matches or found)[0].name])
    raise InputError(
        f"{path} {problem}. It holds {names}. Pick one, as in {path}:{before}{example}"
    )


def _flstock(path: Path, stock: Found, everything: list[Found], wanted: str) -> Stock:
    sets, singles, controls = (
        [x for x in everything if x.kind == y] for y in (INDICES, INDEX, CONTROL)
    )
    notes = []
    if wanted:
        chosen = [choose(path, sets + singles, wanted, f"{stock.name}+")]
    else:
        chosen = _nearest(stock, sets) or (singles if not sets else [])
        others = [x.name for x in sets + singles if x not in chosen]
        if others and not chosen:
            notes.append(
                f"{WARNING}It is not clear which of {listing(others)} go with this stock, so none "
                f"is read. Pick one, as in {path.name}:{listing([f'{stock.name}+{others[0]}'])}"
            )
        elif others:
            notes.append(f"Not read: {listing(others)}.")
    if chosen:
        doubt = WARNING * (not wanted and sum(x.kind == FLSTOCK for x in everything) > 1)
        notes.append(f"{doubt}The surveys are those of {listing([x.name for x in chosen])}.")
    indices = [
        index
        for one in chosen
        for index in ([x for _, x in one.value.pairs()] if one.kind == INDICES else [one.value])
    ]
    # A fit of FLSAM holds its control.
    fits = [one for one in controls if "control" in one.value.attributes]
    control = next((one.value for one in _nearest(stock, fits) or _nearest(stock, controls)), None)
    return flr.read(path, stock.value, indices, control, notes)


def _nearest(stock: Found, others: list[Found]) -> list[Found]:
    """The only one, or the one whose name shares most with the stock's, as NSH.tun with NSH."""

    def shared(other: Found) -> int:
        words = [set(re.findall(r"[^\W_]+", x.name.lower())) for x in (stock, other)]
        return 100 * len(words[0] & words[1]) - len(words[1] - words[0]) * bool(words[0] & words[1])

    scores = list(map(shared, others))
    best = [other for other, score in zip(others, scores, strict=True) if score == max(scores)]
    return best if len(best) == 1 else []
