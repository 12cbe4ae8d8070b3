"""`mse run` for one study, with the waits laid side by side."""

from mse.study.config.compose import GROUPS, compose
from mse.validation import Config


def run(words: list[str]) -> str:
    """Print the scores as soon as they are known, and return the closing lines."""
    values = compose(words)
    # Each import waits until here, so that the last study's programs load while the rest go on.
    from mse import devices, programs

    # A user's own files are loaded before JAX is started, and their programs are never saved.
    is_plain = not values.get("config_dir") and values.get("device") in ("auto", "cpu")
    with programs.expected(_outline(values), devices.select(values["device"]) if is_plain else []):
        from mse.report import terminal
        from mse.study.runner import run_study

        results = run_study(values, words, show=lambda x: print(terminal.findings(x), flush=True))
    return terminal.closing(results)


def _outline(values: Config) -> str:
    """Studies with the same outline are likely to need the same programs."""
    names = [list(x) for group in GROUPS if isinstance(x := values.get(group), dict)]
    return repr([names, values.get("years"), values.get("chunk")])
