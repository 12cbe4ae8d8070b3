"""Simulate what a study still lacks, and gather its tables."""

import importlib
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import pandas as pd
from tqdm.auto import tqdm

from mse.results.background import Background
from mse.results.tables import KEYS, write_csv
from mse.study import memory
from mse.study.batches import Batch, prepare
from mse.study.config.study import Study
from mse.study.engine import Engine, Job
from mse.study.pilots import after_pilots
from mse.study.recording.checkpoints import Checkpoints, ChunkSummary, Made
from mse.study.recording.chunk_summary import summarise_chunks
from mse.study.recording.provenance import describe_run, write_context
from mse.study.recording.recorder import Recorder
from mse.study.recording.rule_shapes import rule_shapes
from mse.study.recording.thinning import Thinning
from mse.study.scoring import Scoring, Summary, check_metrics, scoring
from mse.validation import Config

REFIT_COUNTS = ["refits", "converged", "at_bound", "reference_kept", "evaluations"]
PROGRESS = "{desc} {percentage:3.0f}%|{bar}| {n:,}/{total:,} futures, {remaining} left"


class Simulation:
    """A study, prepared and compiled, whose checkpoints go in `workspace`."""

    def __init__(
        self,
        study: Study,
        engine: Engine[Scoring, dict[str, Summary]],
        workspace: Path,
        parts: int = 1,
        batches: list[Batch] | None = None,
    ) -> None:
        began, config = time.perf_counter(), study.config
        print("Preparing models and compiling...", file=sys.stderr)
        self.engine, self.checkpoints = engine, Checkpoints(workspace)

        def job_of(batch: Batch) -> Job[Scoring]:
            return Job(batch, scoring(study), config.seed, config.replicates, parts)

        batches = batches or prepare(study, lambda batch: engine.begin(job_of(batch)))
        study, self.batches = after_pilots(study, batches, engine)
        self.study = study
        self.jobs = list(map(job_of, self.batches))
        self.thinning = Thinning.plan(study, self.batches)
        compiling = [engine.begin(job) for job in self.jobs]
        self.rule_shapes = rule_shapes(self.batches, self.thinning.drawn)  # while they compile
        is_cold = not all(program.done() for program in compiling)
        if is_cold and config.report:
            importlib.import_module("mse.report.page")  # Matplotlib is slow to load
        self.shapes = [one for job in self.jobs for one in engine.compile(job).values()]
        check_metrics(study, self.shapes)
        if is_cold:
            memory.release()
        self.compile_seconds = time.perf_counter() - began
        self.made: list[Made] = []
        self.reused: list[tuple[int, float]] = []  # runs and seconds from checkpoints

    def run_part(self, part: int) -> None:
        """Checkpoint one of the equal shares of every batch."""
        for number, job in enumerate(self.jobs):
            start, stop = (job.runs * edge // job.parts for edge in (part, part + 1))
            for _ in self._chunks(number, start, stop):
                pass

    def gather(self, folder: Path, overrides: list[str]) -> Config:
        """Write every table, and return the run's record."""
        self.made, self.reused = [], []
        write_context(folder, self.study, self.batches, self.rule_shapes)
        began = time.perf_counter()
        recorder = Recorder(folder, self.study, self.thinning, self.shapes)
        total = sum(job.runs for job in self.jobs)
        progress = tqdm(total=total, desc="Simulating", bar_format=PROGRESS, mininterval=0.5)
        with closing(recorder), progress:

            def counted(number: int) -> Iterator[ChunkSummary]:
                for chunk in self._chunks(number, 0, self.jobs[number].runs):
                    yield chunk
                    progress.update(chunk.size)

            for number, batch in enumerate(self.batches):
                recorder.record(batch, counted(number))

        columns = [*KEYS, "status", *REFIT_COUNTS]
        refits = pd.concat(recorder.refits or [pd.DataFrame(columns=columns)])[columns]
        write_csv(refits, folder / "refits.csv")
        earlier = sum(seconds for _, seconds in self.reused)
        return describe_run(self.study, overrides, self.batches, self.thinning) | {
            "device": "+".join(sorted({made["platform"] for made in self.made})),
            "devices": self.made[-1]["devices"],
            "chunks": sorted({made["chunk"] for made in self.made}),
            "gpu_settings": self.engine.settings and self.engine.settings.model_dump(),
            "compilations": len(self.engine.programs_used),
            "futures_from_checkpoints": sum(runs for runs, _ in self.reused),
            "refits": int(refits["refits"].sum()),
            "refits_converged": int(refits["converged"].sum()),
            "seconds": {
                "compile": self.compile_seconds,
                "simulate": time.perf_counter() - began + earlier,
                "total": earlier,
            },
        }

    def _chunks(self, number: int, start: int, stop: int) -> Iterator[ChunkSummary]:
        """A batch's runs in order: from checkpoints where there are any, and else simulated."""
        job, saving = self.jobs[number], Background()
        saved = {
            x.start: path for path, x in self.checkpoints.saved(number).items() if x.stop <= stop
        }
        while start < stop:
            if start in saved and (chunk := self.checkpoints.load(saved.pop(start))):
                self.reused.append((chunk.size, chunk.made["seconds"]))
                self.made.append(chunk.made)
                start += chunk.size
                yield chunk
                continue
            gap_end = min((first for first in saved if first > start), default=stop)
            pieces = self.engine.run(job, start, gap_end)
            try:
                for chunk in summarise_chunks(job, pieces, self.thinning, self.engine.devices):
                    saving.do(partial(self.checkpoints.save, number, chunk))
                    self.made.append(chunk.made)
                    yield chunk
            finally:
                saving.wait()
            start = gap_end
