"""Tell whether two studies are the same, when they run a user's own code.

No reading of the source can find all that such code depends on: closures, globals, helpers and the
files that it opens. So the study is traced, and the trace is hashed with every constant in it.
"""

import dataclasses
import hashlib
import re
import secrets
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pydantic
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from mse import devices
from mse.cache import content_hash
from mse.study.batches import Batch, prepare
from mse.study.config.study import Study
from mse.study.engine import Job, summarise_runs
from mse.study.fingerprint import fingerprint
from mse.study.scoring import Summary, check_metrics, scoring

RANDOM_DIGITS = 16


@dataclass(frozen=True)
class Identity:
    fingerprint: str
    batches: list[Batch] | None = None  # what was traced, which is what must be run
    # It calls out of JAX while it runs, so no trace shows what it does. Its fingerprint then
    # starts with random digits, and only the tasks of one launch share their work.
    is_opaque: bool = False

    def matches(self, launched: str) -> bool:
        start = RANDOM_DIGITS * self.is_opaque
        return self.fingerprint[start:] == launched[start:]


def identify(study: Study) -> Identity:
    """A study of bundled parts alone is known by its config and files, and is not traced."""
    if not study.own:
        return Identity(fingerprint(study))
    devices.select("cpu")
    digest = _Digest()
    traced: set[Hashable] = set()
    shapes: list[Summary] = []
    own_models = {model.label for model in study.models if model.is_own}
    own_estimators = {x.estimator.label for x in study.all_procedures if x.estimator.is_own}
    with devices.on_host():
        batches = prepare(study)
        for batch in batches:
            job = Job(batch, scoring(study), 0, 1)
            arguments = job.common(), job.per_run(0, 1)
            leaves, structure = jax.tree.flatten(arguments)
            if (key := (structure, tuple(map(jax.typeof, leaves)))) not in traced:
                traced.add(key)
                trace, summaries = jax.make_jaxpr(summarise_runs, return_shape=True)(*arguments)
                digest.add(trace)
                shapes += summaries.values()
            # What bundled parts build follows from the config, and its last digits may differ
            # between the machines of a cluster.
            if batch.model in own_models:
                scenario = batch.scenario
                digest.add([jax.tree.leaves(batch.world), scenario.history, scenario.references])
                digest.add([scenario.notes, [x.data for x in scenario.managed.values()]])
            for stock, built in batch.built.items():
                if batch.estimators[stock] in own_estimators:
                    digest.add([jax.tree.leaves(built.estimator), built.notes, built.unlike])
                    digest.add(built.first_fit)
    check_metrics(study, shapes)
    digest.add(fingerprint(study))
    text = digest.hashed.hexdigest()
    if digest.is_opaque:
        text = secrets.token_hex(RANDOM_DIGITS // 2) + text[RANDOM_DIGITS:]
    return Identity(text, batches, digest.is_opaque)


class _Digest:
    """A hash of values and traces that is the same in every process."""

    def __init__(self) -> None:
        self.hashed, self.is_opaque = hashlib.sha256(), False
        self._seen: dict[Jaxpr, int] = {}

    def add(self, value: object) -> None:
        if isinstance(value, ClosedJaxpr):
            self.add([value.consts, value.jaxpr])
        elif isinstance(value, Jaxpr):
            self._add_trace(value)
        elif isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
            self.add(jax.random.key_data(value))
        elif isinstance(value, pd.DataFrame):
            self._write(value.to_csv())
        elif hasattr(value, "__array__") and not isinstance(value, type):
            array = np.asarray(value)
            self._write(f"{array.dtype}{array.shape}")
            self.hashed.update(
                repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
            )
        elif isinstance(value, Mapping):
            self.add(list(value.items()))
        elif isinstance(value, list | tuple):
            self._write(f"[{len(value)}")
            for item in value:
                self.add(item)
        elif isinstance(value, set | frozenset):
            self.add(sorted(value, key=repr))
        elif isinstance(value, pydantic.BaseModel):
            self.add(dict(value))
        elif dataclasses.is_dataclass(value) and not isinstance(value, type):
            self.add([getattr(value, field.name) for field in dataclasses.fields(value)])
        elif isinstance(value, str):
            self._write(value)
        elif callable(value) and not isinstance(value, type):
            self._write("function")  # such as a derivative's rule, which is not run
        else:
            self._write(re.sub(r" at 0x\w+", "", repr(value)))

    def _add_trace(self, trace: Jaxpr) -> None:
        if trace in self._seen:
            # By its hash, so that it does not matter which traces JAX happens to share.
            self._write(str(self._seen[trace]))
            return
        outer, self.hashed = self.hashed, hashlib.sha256()
        numbers: dict[object, int] = {}

        def add_variables(variables: list[object]) -> None:
            self._write("|")
            for one in variables:
                if isinstance(one, Literal):
                    self.add(np.asarray(one.val, one.aval.dtype))  # type: ignore[attr-defined]
                elif one in numbers:
                    self._write(str(numbers[one]))
                else:
                    numbers[one] = len(numbers)
                    self._write(str(one.aval))  # type: ignore[attr-defined]

        add_variables([*trace.constvars, *trace.invars])
        for step in trace.eqns:
            name = step.primitive.name
            if name.startswith("debug_"):
                continue
            self.is_opaque |= "callback" in name or name == "ffi_call"
            self._write(name)
            add_variables([*step.invars, *step.outvars])
            if name == "pool":
                # A pool of fits puts off tracing its step until it is compiled.
                work = step.params["work"]
                self.add(work.traced(1) if work.edition else content_hash(work))
            elif "callback" not in name:
                self.add(sorted((key, x) for key, x in step.params.items() if key != "name"))
        add_variables(list(trace.outvars))
        self._seen[trace], self.hashed = int(self.hashed.hexdigest(), 16), outer
        self._add_trace(trace)

    def _write(self, text: str) -> None:
        self.hashed.update(text.encode(errors="replace") + b"\0")
