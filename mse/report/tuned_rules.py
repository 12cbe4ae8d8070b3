"""tuned.json in words, for the terminal and the report."""

from mse.report.numbers import format_value
from mse.validation import Config


def in_words(record: Config) -> str:
    paragraphs = []
    for name, rule in record["rules"].items():
        setting = ", ".join(f"{key}={value:.6g}" for key, value in rule["parameters"].items())
        lines = [f"{name}: {setting}"]
        if not rule["feasible"]:
            margin = record["settings"]["margin"]
            lines = [
                f"{name}: no setting that was tried meets the limits with a margin of {margin:g} "
                f"Monte Carlo errors. The nearest, which is not a tuned rule, is {setting}."
            ]
        lines.append(f"  {_title(rule['objective'])}: {_readings(rule['objective'])}")
        for limit in rule["limits"]:
            side = "at_most" if "at_most" in limit else "at_least"
            lines.append(
                f"  {_title(limit)} {side.replace('_', ' ')} {limit[side]:g} in "
                f"{limit['operating_model']}: {_readings(limit)}, "
                + ("met" if limit["met_in_check"] else "NOT MET")
            )
        if not rule["feasible"]:
            lines.append(
                "  Widen tune.parameters or raise replicates. A stock that starts near its limit "
                "may need the pass mark set on a later period."
            )
        elif not rule["check_passed"]:
            lines.append(
                "  It FAILED the check on fresh replicates. Raise replicates or tune.margin."
            )
        elif rule["limits"]:
            lines.append(f"  It passed the check on {record['replicates']:,} fresh replicates.")
        if shortcut := rule.get("shortcut"):
            lines.append(f"  {_guidance(shortcut, rule['trials'])}")
        paragraphs.append("\n".join([*lines, *(f"  {note}" for note in rule["notes"])]))
    return "\n\n".join(paragraphs)


def _guidance(shortcut: Config, trials: int) -> str:
    if shortcut["set_aside"]:
        return (
            f"The shortcut estimator could not guide the search: {shortcut['set_aside']}. The "
            f"whole range was searched with refits instead, in {trials:,} trials."
        )
    errors = ", its errors matched to the refits'," if shortcut["matched_errors"] else ""
    return (
        f"The shortcut estimator{errors} guided the search in {shortcut['trials']:,} trials. "
        f"The figures above are from the full loop, which was tried {trials:,} times."
    )


def _title(term: Config) -> str:
    stock = f" of {term['stock']}" if term["stock"] else ""
    return f"{term['metric']}{stock} ({term['period']})"


def _readings(term: Config) -> str:
    def number(value: float | None) -> str:
        return "n/a" if value is None else format_value(value, "")

    return ", ".join(
        f"{number(term[key]['value'])} +/- {number(term[key]['mc_error'])} in the {key}"
        for key in ("search", "check")
    )
