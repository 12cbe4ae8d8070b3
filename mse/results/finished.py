"""Whether a results folder is whole, and which study it holds."""

import hashlib
import json
from pathlib import Path


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def damage(folder: Path, record: str = "run.json") -> str | None:
    """What is wrong with its tables, if anything."""
    try:
        found = json.loads((folder / record).read_bytes())
        files = {name: x for name, x in dict(found.get("files", {})).items() if "/" not in name}
    except (OSError, ValueError, TypeError, AttributeError):
        return f"its {record} is cut off or unreadable"
    if unfinished := found.get("unfinished"):
        return f"its {' and '.join(unfinished)} could not be finished"
    for name, recorded in files.items():
        path = folder / Path(name).name
        if not path.is_file():
            return f"its {path.name} is missing"
        if file_hash(path) != recorded:
            return f"its {path.name} has been cut off or changed"
    return None


def recorded_device(folder: Path) -> str:
    """What a study ran on, such as `4 x gpu`."""
    record = json.loads((folder / "run.json").read_bytes())
    return f"{len(record.get('devices', [])) or 1} x {record.get('device')}"


def recorded_fingerprint(folder: Path) -> str | None:
    fingerprint: str | None = json.loads((folder / "run.json").read_bytes()).get("fingerprint")
    return fingerprint
