"""Whether a results folder is whole, and which study it holds."""

import hashlib
import json
from pathlib import Path


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def damage(folder: Path) -> str | None:
    """What is wrong with its tables, if anything."""
    try:
        files = dict(json.loads((folder / "run.json").read_bytes()).get("files", {}))
    except (OSError, ValueError, TypeError, AttributeError):
        return "its run.json is cut off or unreadable"
    for name, recorded in files.items():
        path = folder / Path(name).name
        if not path.is_file():
            return f"its {path.name} is missing"
        if file_hash(path) != recorded:
            return f"its {path.name} has been cut off or changed"
    return None


def recorded_fingerprint(folder: Path) -> str | None:
    fingerprint: str | None = json.loads((folder / "run.json").read_bytes()).get("fingerprint")
    return fingerprint
