"""Settings as labels, and laid over one another. Reports use these, so JAX stays out."""

from mse.results.staging import input_name
from mse.validation import Config

WHOLE = ("shares", "area_shares", "season_shares", "cases")
# The management settings that older folders lack, with the values that say what those studies did.
LATER_MANAGEMENT: Config = {
    "intermediate_year": {
        "fishing": "quota",
        "recruitment": "curve",
        "recruitment_years": 10,
        "average_years": 1,
    },
    "borrowing": 0,
    "quota_use": "whole",
    "lapse": {"ssb_below": None, "ssb_unit": "ssb_msy", "banking_and_borrowing": False},
    "implementation_autocorrelation": 0,
    "implementation_centre": "mean",
    "revision": {"season": None, "surveys": None, "upward_only": False},
}


def label_settings(varied: Config) -> str:
    def short(value: object) -> str:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if value is None:
            return "null"
        if tables := input_name(value):
            return "_".join(tables)
        return str(value).lower() if isinstance(value, bool) else str(value)

    return f"({', '.join(f'{k}={short(v)}' for k, v in varied.items())})" if varied else ""


def overlay(settings: Config, changes: Config) -> Config:
    """`settings` with `changes` laid over them, section by section."""
    merged = dict(settings)
    for key, new in changes.items():
        nested = isinstance(new, dict) and isinstance(merged.get(key), dict)
        # Shares and cases make sense only as a whole.
        merged[key] = overlay(merged[key], new) if nested and key not in WHOLE else new
    return merged


def flatten(settings: Config, prefix: str = "") -> Config:
    """Nested settings under dotted keys."""
    flat: Config = {}
    for key, value in settings.items():
        name = f"{prefix}{key}"
        flat |= flatten(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat
