"""A file that may be compressed, unpacked no further than a limit."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable
from io import BufferedIOBase, BytesIO
from pathlib import Path

from mse.errors import InputError
from mse.stocks.readers.text import LARGEST_OUTPUT, read_bytes

_PIECE = 1 << 22
# An xz header can ask for gigabytes of dictionary. The strongest preset needs 65 MB.
_XZ_MEMORY = 1 << 28


def unpacked(path: Path, limit: int = LARGEST_OUTPUT) -> bytes:
    """The bytes of a plain, gzip, bzip2 or xz file, whatever its name."""
    raw = read_bytes(path, limit)
    try:
        if raw.startswith(b"\x1f\x8b"):
            whole = _streamed(gzip.GzipFile(fileobj=BytesIO(raw)), limit)
        elif raw.startswith(b"BZh"):
            whole = _streamed(bz2.BZ2File(BytesIO(raw)), limit)
        elif raw.startswith(b"\xfd7zXZ\0"):
            whole = _xz(raw, limit)
        else:
            return raw
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{path} cannot be unpacked. Is it damaged or cut off?") from None
    if whole is None:
        raise InputError(f"{path} unpacks to over the limit of {limit / 1e6:,g} MB.")
    return whole


def _streamed(stream: BufferedIOBase, limit: int) -> bytes | None:
    with stream:
        return _gathered(lambda: stream.read(_PIECE), limit)


def _xz(raw: bytes, limit: int) -> bytes | None:
    unpacker = lzma.LZMADecompressor(memlimit=_XZ_MEMORY)

    def piece() -> bytes:
        nonlocal raw
        given, raw = raw, b""
        return b"" if unpacker.eof else unpacker.decompress(given, _PIECE)

    whole = _gathered(piece, limit)
    if whole is not None and not unpacker.eof:
        raise EOFError
    return whole


def _gathered(piece: Callable[[], bytes], limit: int) -> bytes | None:
    """None as soon as the pieces pass the limit."""
    whole = BytesIO()
    while data := piece():
        if whole.tell() + len(data) > limit:
            return None
        whole.write(data)
    return whole.getvalue()
