"""tuned.json in words, for the terminal and the report."""

import math

from mse.report.numbers import format_value
from mse.validation import Config


class Wording:
    """With the labels and numbers that one types, for the terminal."""

    def rule(self, label: str) -> str:
        return label

    def model(self, label: str) -> str:
        return label

    def term(self, term: Config) -> str:
        stock = f" of {term['stock']}" if term["stock"] else ""
        return f"{term['metric']}{stock} ({term['period']})"

    def bound(self, metric: str, bound: float) -> str:
        return f"{bound:g}"

    def reading(self, metric: str, value: float, error: float) -> str:
        return f"{format_value(value, '')} +/- {format_value(error, '')}"


def in_words(record: Config, wording: Wording | None = None) -> str:
    words, paragraphs = wording or Wording(), []
    for label, rule in record["rules"].items():
        name, objective = words.rule(label), rule["objective"]
        setting = ", ".join(f"{key}={value:.6g}" for key, value in rule["parameters"].items())
        lines = [f"{name}: {setting}"]
        if not rule["feasible"]:
            margin = record["settings"]["margin"]
            lines = [
                f"{name}: no setting that was tried meets the limits with a margin of {margin:g} "
                f"Monte Carlo errors. The nearest, which is not a tuned rule, is {setting}."
            ]
        lines.append(f"  {words.term(objective)}: {_readings(words, objective)}")
        for limit in rule["limits"]:
            side = "at_most" if "at_most" in limit else "at_least"
            lines.append(
                f"  {words.term(limit)} {side.replace('_', ' ')} "
                f"{words.bound(limit['metric'], limit[side])} in "
                f"{words.model(limit['operating_model'])}: {_readings(words, limit)}, "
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


def _readings(words: Wording, term: Config) -> str:
    def reading(found: Config) -> str:
        value, error = (math.nan if found[x] is None else found[x] for x in ("value", "mc_error"))
        return words.reading(term["metric"], value, error)

    return ", ".join(f"{reading(term[key])} in the {key}" for key in ("search", "check"))
