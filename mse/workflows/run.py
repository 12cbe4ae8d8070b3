"""`mse run` for one study, with the waits laid side by side."""

from contextlib import ExitStack

from mse.report.workers import FIGURES_OF_A_MODEL, standing_by
from mse.study.config.compose import GROUPS, compose
from mse.validation import Config


def run(words: list[str]) -> str:
    """Print the scores as soon as they are known, and return the closing lines."""
    values = compose(words)
    models = len(x) if isinstance(x := values.get("operating_model"), dict) else 0
    # Imports keep one core busy for seconds, so whatever another can do is started before them.
    with ExitStack() as ahead:
        if values.get("report") is True:
            ahead.enter_context(standing_by(FIGURES_OF_A_MODEL * models))
        from mse import devices, programs

        # A user's own files are loaded before JAX is started, and their programs are never saved.
        if not values.get("config_dir") and values.get("device") in ("auto", "cpu"):
            ahead.enter_context(
                programs.expected(_outline(values), devices.select(values["device"]))
            )
        from mse.report import terminal
        from mse.study.runner import run_study

        results = run_study(values, words, show=lambda x: print(terminal.findings(x), flush=True))
    return terminal.closing(results)


def _outline(values: Config) -> str:
    """Studies with the same outline are likely to need the same programs."""
    names = [list(x) for group in GROUPS if isinstance(x := values.get(group), dict)]
    return repr([names, values.get("years"), values.get("chunk")])
