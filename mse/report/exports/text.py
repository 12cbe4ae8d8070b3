"""Text that an Office file can hold."""

import re

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def storable(text: str) -> str:
    """XML has no way to write most control characters, so each becomes a visible mark."""
    return _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", text)
