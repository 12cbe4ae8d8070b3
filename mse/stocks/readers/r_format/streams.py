"""The values in a saved R object's bytes, which are XDR, native or ASCII."""

import re
import struct

import numpy as np

from mse.stocks.readers.r_format.objects import NA_INTEGER

_TOKEN = re.compile(rb"\s*(\S+)")
_ESCAPE = re.compile(rb"\\([0-7]{1,3}|.)", re.DOTALL)
_ESCAPED = dict(zip(b"ntvbrfa", b"\n\t\v\b\r\f\a", strict=True))


class Damaged(Exception):
    """The bytes are not what R writes."""


class Binary:
    def __init__(self, data: bytes, at: int, order: str) -> None:
        self.data, self.at, self.order = data, at, order
        self._integer = struct.Struct(f"{order}i").unpack_from

    def integer(self) -> int:
        try:
            (value,) = self._integer(self.data, self.at)
        except struct.error:
            raise Damaged("it ends too soon") from None
        self.at += 4
        return int(value)

    def advance(self, size: int) -> int:
        """Where the next `size` bytes start."""
        if not 0 <= size <= len(self.data) - self.at:
            raise Damaged("it ends too soon")
        self.at += size
        return self.at - size

    def string(self, size: int) -> bytes:
        return self.data[self.advance(size) : self.at]

    def vector(self, code: str, count: int) -> np.ndarray:
        """`code` is 'i4', 'f8' or 'u1'. The result is a view, so unused arrays cost nothing."""
        return np.frombuffer(
            self.data, self.order + code, count, self.advance(count * int(code[1]))
        )


class Ascii(Binary):
    """Each value is a word, and in a string every space is escaped."""

    def word(self) -> bytes:
        if not (match := _TOKEN.match(self.data, self.at)):
            raise Damaged("it ends too soon")
        self.at = match.end()
        return match[1]

    def integer(self) -> int:
        word = self.word()
        if word == b"NA":
            return NA_INTEGER
        if not re.fullmatch(rb"-?\d{1,10}", word) or not NA_INTEGER <= int(word) < 2**31:
            raise Damaged("a whole number was expected")
        return int(word)

    def string(self, size: int) -> bytes:
        text = _ESCAPE.sub(_unescaped, self.word()) if size else b""
        if len(text) != size:
            raise Damaged("a string has the wrong length")
        return text

    def byte(self) -> int:
        """Raw vectors are only stepped over, so any value serves."""
        return self.word()[0]

    def real(self) -> float:
        word = self.word().decode("latin-1")
        try:
            return np.nan if word == "NA" else float.fromhex(word) if "x" in word else float(word)
        except (ValueError, OverflowError):
            raise Damaged("a number was expected") from None

    def vector(self, code: str, count: int) -> np.ndarray:
        if not 0 <= 2 * count <= len(self.data) - self.at:
            raise Damaged("it ends too soon")
        read = {"i4": self.integer, "f8": self.real, "u1": self.byte}[code]
        return np.fromiter((read() for _ in range(count)), code, count)


def _unescaped(match: re.Match[bytes]) -> bytes:
    code = match[1]
    return bytes([int(code, 8) % 256 if code[0] in b"01234567" else _ESCAPED.get(code[0], code[0])])
