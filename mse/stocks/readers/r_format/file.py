"""An R file in any of its forms."""

from dataclasses import replace
from pathlib import Path

from mse.errors import InputError
from mse.stocks.readers.packed import unpacked
from mse.stocks.readers.r_format.objects import RObject
from mse.stocks.readers.r_format.serialized import is_serialized, read_serialized
from mse.stocks.readers.r_format.text import read_dput

TEXT = ".rdat"
_ZSTD = b"\x28\xb5\x2f\xfd"
SUFFIXES = ".rdata", ".rda", ".rds", TEXT


def read_objects(path: Path) -> dict[str, RObject]:
    """What the file holds, by name. A file of one object has it under ''."""
    if is_serialized(data := unpacked(path)):
        value, is_workspace = read_serialized(path, data)
    elif data.startswith(_ZSTD):
        raise InputError(f"{path} is packed with zstd. Save it again with compress = 'gzip'.")
    elif path.suffix.lower() == TEXT:
        value, is_workspace = read_dput(path), False
    else:
        raise InputError(
            f"{path} is not a file that R's save or saveRDS wrote. If it came from a web page or "
            "from Git LFS, download the file itself."
        )
    if not is_workspace:
        return {"": replace(value, where=f"{path}: the object")}
    return {
        name: replace(x, where=f"{path}: {x.where.removeprefix('$')}") for name, x in value.pairs()
    }
