"""Find a stock by its name or path, and read it in whichever form it has."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Protocol, runtime_checkable

from mse.errors import InputError, nearest
from mse.stocks.fishery import Fishery
from mse.stocks.readers import asap, catch_table, lowestoft, stock_folder, synthesis, workbook
from mse.stocks.readers.r import assessments
from mse.stocks.readers.stock_folder import BUNDLED as BUNDLED
from mse.stocks.readers.text import quoted
from mse.stocks.stock import Stock, with_ages


class FileFormat(Protocol):
    """A form in which a stock is kept: a module with these three functions, named in `FORMATS`.

    A reader checks what it has read, and builds its stock, with `assemble.Draft`.
    """

    def recognises(self, path: Path) -> bool:
        """Whether this file or folder, which exists, is in the format."""

    def read(self, path: Path) -> Fishery:
        """The stock. A fault in its files raises an `InputError` that says where it is."""

    def input_files(self, path: Path) -> list[Path]:
        """Every file that `read` could depend on. Caches watch them, and saved fits copy them."""


@runtime_checkable
class Container(Protocol):
    """A format whose files may hold several objects, of which `FILE:NAME` picks one."""

    def read_object(self, path: Path, name: str) -> Fishery:
        """The stock of that name. If there is none, the `InputError` lists those that there are."""


# The first to recognise a path reads it. Lowestoft takes any folder, and ASAP any file, so a new
# format goes before those.
FORMATS: list[FileFormat] = [
    stock_folder,
    workbook,
    synthesis,
    assessments,
    lowestoft,
    catch_table,
    asap,
]


def bundled_stocks() -> list[str]:
    return sorted(path.parent.name for path in BUNDLED.glob("*/stock.yaml"))


def read_stock(name: str) -> Stock:
    """A stock with ages: a bundled one by name, or any other by path."""
    return with_ages(read_fishery(name), "An age-structured model")


def read_fishery(name: str) -> Fishery:
    """The same for any stock, even one that has catches and indices alone."""
    source, inner = split_name(name)
    path = _locate(source)
    form = _format_of(path)
    if inner is None:
        return form.read(path)
    if not isinstance(form, Container):
        raise InputError(f"{path} holds one stock, so leave out {quoted(':' + inner)}.")
    stock = form.read_object(path, inner)
    return replace(stock, key=f"{stock.key}_{re.sub(r'[^0-9A-Za-z_.-]+', '_', inner)}")


def split_name(name: str) -> tuple[str, str | None]:
    """`FILE:NAME` as its two parts. A path that exists is taken whole, whatever colons it has."""
    if not os.path.exists(os.path.expanduser(name)):
        for colon in reversed(list(re.finditer(":", name))):
            if os.path.isfile(os.path.expanduser(file := name[: colon.start()])):
                return file, name[colon.end() :] or None
    return name, None


def input_files(name: str) -> list[Path]:
    """Every file that reading this stock could depend on."""
    path = _locate(split_name(name)[0])
    # Which format a folder has depends on whether it holds the files of a stock folder.
    deciding = stock_folder.input_files(path) if path.is_dir() else []
    return sorted({*deciding, *_format_of(path).input_files(path)})


def _format_of(path: Path) -> FileFormat:
    return next(one for one in FORMATS if one.recognises(path))


def _locate(name: str) -> Path:
    if name in bundled_stocks():
        return BUNDLED / name
    try:
        path = Path(name).expanduser()
        if name and path.exists():
            return path.parent if stock_folder.is_settings(path) else path
    except (OSError, ValueError, RuntimeError):
        pass
    raise InputError(
        f"'{name}' is neither a bundled stock, nor a file or folder. "
        + nearest(name, bundled_stocks())
    )
