"""The progress bar of a sweep, which names each job that fails."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm.auto import tqdm

from mse.workflows.sweeps.record import Sweep

STYLE = "{desc} {percentage:3.0f}%|{bar}| {n}/{total} jobs, {remaining} left"


@contextmanager
def progress(sweep: Sweep) -> Iterator[Callable[[], None]]:
    """Gives a function that brings the bar up to date."""
    reported: set[str] = set()
    done = sum(map(sweep.has_results, sweep.jobs))
    with tqdm(total=len(sweep.jobs), initial=done, desc="Sweep", bar_format=STYLE) as bar:

        def update() -> None:
            for error in sorted((sweep.path / "logs").glob("*.error")):
                if error.name not in reported:
                    reported.add(error.name)
                    bar.write(f"A job failed: see {error}", file=sys.stderr)
            if finished := sum(map(sweep.has_results, sweep.jobs)) - bar.n:
                bar.update(finished)

        yield update
