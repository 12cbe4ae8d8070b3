"""The error for a user's mistake, and help in wording it."""

import difflib
from collections.abc import Iterable

WARNING = "Warning: "  # starts a note that the report and the terminal put first


class InputError(ValueError):
    """A config, file or request that cannot be used. The command exits with status 2."""


class Unfinished(Exception):
    """Part of a command failed, and what it had finished was saved. The exit status is 1."""


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or else lists them."""
    names = sorted(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    if close:
        return f"Did you mean '{close[0]}'?"
    if len(names) > 40:
        return "`mse list` gives the names, and docs/reference/config.md the keys."
    return f"Choose from: {', '.join(names)}." if names else "It takes none."
