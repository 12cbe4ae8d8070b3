"""Arrays as text for the page, to the last bit. assets/script/study.js unpacks them."""

import base64

import numpy as np

Packed = dict[str, str]


def pack(values: np.ndarray) -> Packed:
    """In C order. Where values repeat, as shares of years do, each is kept once and then coded."""
    flat = np.ravel(values).astype("<f8")
    known, codes = np.unique(flat, return_inverse=True)
    if len(known) > min(2**16, len(flat) // 2):
        return {"values": _text(flat)}
    return {"values": _text(known), "codes": _text(codes.astype("<u2"))}


def _text(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()
