"""An R object as data. Asking for a part that it lacks raises an error that names the part."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mse.errors import InputError

NA_INTEGER = -(2**31)


@dataclass(frozen=True, eq=False)
class RObject:
    """A vector, list, S4 object or environment. Of code and pointers only the kind is kept."""

    kind: str
    values: np.ndarray | None = None  # of a vector of numbers or logicals, as it was stored
    words: tuple[str | None, ...] = ()  # of a character vector
    items: tuple["RObject", ...] = ()  # of a list
    attributes: Mapping[str, "RObject"] = field(default_factory=dict)  # an S4 object's slots too
    # An environment may hold itself, so it is read only when it is asked for.
    contents: Callable[[], Mapping[str, "RObject"]] | None = None
    where: str = ""  # such as 'model.RData: fit$pl', for messages

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.where} {problem}")

    def __len__(self) -> int:
        return len(self.words) + len(self.items) + (0 if self.values is None else self.values.size)

    def __bool__(self) -> bool:
        """Whether it is anything but empty."""
        return bool(len(self) or self.contents or self.kind == "S4")

    def attribute(self, name: str) -> "RObject":
        """NULL if it has none of this name."""
        return replace(self.attributes.get(name, NULL), where=f"{self.where}@{name}")

    @property
    def classes(self) -> list[str]:
        return self.attribute("class").strings()

    @property
    def names(self) -> list[str]:
        return self.attribute("names").strings()

    def members(self) -> dict[str, "RObject"]:
        """A list's or environment's parts by name. As in R, the first of a name hides the rest."""
        found: dict[str, RObject] = {}
        for name, item in self.pairs():
            found.setdefault(name, item)
        return found

    def pairs(self) -> Iterator[tuple[str, "RObject"]]:
        """Each part with its name, or else with its place from 1."""
        names, items = self.names, self.items
        if self.contents:
            held = self.contents()
            names, items = list(held), tuple(held.values())
        for place, item in enumerate(items):
            name = (names[place] if place < len(names) else "") or str(place + 1)
            shown = "".join(x if x.isprintable() else "?" for x in name[:60])
            yield name, replace(item, where=f"{self.where}${shown}")

    def get(self, *names: str) -> "RObject | None":
        """The first of these parts that it has, and that is not NULL."""
        found = {name: x for name, x in reversed(list(self.pairs())) if name in names}
        return next((found[x] for x in names if x in found and found[x].kind != "NULL"), None)

    def __contains__(self, name: str) -> bool:
        return self.get(name) is not None

    def __getitem__(self, name: str) -> "RObject":
        if (found := self.get(name)) is None:
            raise self.error(f"has no '{name}'. Save the whole fit, as its program returned it.")
        return found

    @property
    def is_numeric(self) -> bool:
        return self.values is not None

    @property
    def shape(self) -> tuple[int, ...]:
        if (dim := self.attributes.get("dim")) is None or dim.values is None:
            return (len(self),)
        sizes = dim.values.astype(float)
        is_whole = 0 < len(sizes) <= 16 and bool(((sizes >= 0) & (sizes < 2**31)).all())
        if not is_whole or math.prod(map(int, sizes)) != len(self):
            raise self.error("is a matrix whose values do not fill it.")
        return tuple(map(int, sizes))

    def array(self, *shape: int) -> np.ndarray:
        """Its numbers in R's layout, with NaN for NA. A `shape` is checked; -1 allows any size."""
        if self.values is None:
            if "data.frame" not in self.classes:
                raise self.error(f"should hold numbers, but it is of type {self.kind}.")
            columns = [x.flat() for _, x in self.pairs()]
            if len({len(column) for column in columns}) != 1:
                raise self.error("has columns of different lengths.")
            values = np.stack(columns, axis=1)
        else:
            values = self.flat().reshape(self.shape, order="F")
        fits = [n in (-1, size) for n, size in zip(shape, values.shape, strict=False)]
        if shape and (len(shape) != values.ndim or not all(fits)):
            wanted = " x ".join("any" if n < 0 else str(n) for n in shape)
            raise self.error(f"is {' x '.join(map(str, values.shape))}, but should be {wanted}.")
        return values

    def flat(self, size: int | None = None) -> np.ndarray:
        """Its numbers in one row, of this `size` if one is given."""
        if self.values is None:
            raise self.error(f"should hold numbers, but it is of type {self.kind}.")
        if size is not None and self.values.size != size:
            raise self.error(f"has {self.values.size} values, but should have {size}.")
        # R's NA is a signalling NaN, at which NumPy's arithmetic would warn.
        with np.errstate(invalid="ignore"):
            values = self.values.astype(float)
            missing = values == NA_INTEGER if self.values.dtype.kind == "i" else np.isnan(values)
        values[missing] = np.nan
        return values

    def integers(self, size: int | None = None) -> np.ndarray:
        values = self.flat(size)
        if not (abs(values) < 2**31).all() or (values != np.round(values)).any():
            raise self.error("should hold whole numbers.")
        return values.astype(int)

    def number(self) -> float:
        return float(self.flat(1)[0])

    def strings(self) -> list[str]:
        """As text, with a factor's levels in place of its codes, and NA as ''."""
        if self.values is None:
            return [word or "" for word in self.words]
        if (levels := self.attributes.get("levels")) is not None:
            known = dict(enumerate(levels.words, 1))
            return [known.get(code) or "" for code in self.values.tolist()]
        return ["" if x != x else f"{x:.15g}" for x in self.flat().tolist()]

    def labels(self, axis: int) -> list[str]:
        """The names along an axis of an array or data frame; none if it has none."""
        if "data.frame" in self.classes:
            return self.names if axis else self.attribute("row.names").strings()
        names = self.attribute("dimnames").items
        if not names and axis == 0:
            return self.names
        return names[axis].strings() if axis < len(names) else []

    def text(self) -> str:
        """Its first string, or ''."""
        return next(iter(self.strings()), "")


NULL = RObject("NULL")


def named_list(pairs: list[tuple[str, RObject]]) -> RObject:
    names = RObject("character", words=tuple(name for name, _ in pairs))
    has_names = any(names.words)
    return RObject(
        "list", items=tuple(x for _, x in pairs), attributes={"names": names} if has_names else {}
    )
