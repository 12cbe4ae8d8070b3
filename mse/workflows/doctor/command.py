"""Look the machine over, run a small study on each device, and time a GPU's settings."""

import sys
from collections.abc import Sequence

import jax
import numpy as np

from mse import devices
from mse.study import gpu_settings
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from mse.study.gpu_settings import GpuSettings
from mse.workflows.doctor import gpus, machine
from mse.workflows.doctor.diagnosis import DeviceResult, Diagnosis, Finding
from mse.workflows.doctor.trial import TOLERANCE, Outcome, SmallStudy

POOL_SHARES = 0.125, 0.25, 0.5, 1.0
CLEARLY_FASTER = 1.03  # a smaller gain may be noise
LEAST_CONVERGED = 0.99
FAILURES = jax.errors.JaxRuntimeError, MemoryError, FloatingPointError
REPORT_IT = (
    "Do not rely on results from this device. Unset XLA_FLAGS if you set it, and try again in a "
    "fresh environment. If that does not help, report it with the output of mse doctor --json."
)


def doctor(overrides: Sequence[str] = ()) -> Diagnosis:
    """`overrides` change the small study, which is else the default one."""
    driver = gpus.Driver.ask()
    study = describe_study(compose(list(overrides)))
    found = Diagnosis()
    try:
        cpus = devices.select("cpu")
    except (RuntimeError, AssertionError) as error:  # JAX asserts that some backend started
        cpus = []
        found.findings.append(
            Finding(
                f"JAX cannot use the CPU, which this check needs ({_brief(error)}).",
                "Run: unset JAX_PLATFORMS",
            )
        )
    found.facts = machine.facts() | gpus.facts(driver)
    found.findings += machine.findings()

    cards: list[jax.Device] = []
    if study.config.device != "cpu":
        found.findings += gpus.busy(driver)
        try:
            cards = _gpus()
        except (RuntimeError, AssertionError) as error:
            found.findings += gpus.why_unseen(driver, _brief(error), study.config.device == "gpu")
    names = [f"GPU {number} ({card.device_kind})" for number, card in enumerate(cards)]
    found.facts["JAX's devices"] = ", ".join([f"CPU ({len(cpus)})"] * bool(cpus) + names) or "none"
    if not cpus or any(jax.config.values[name] for name in machine.SLOWING):
        return found

    _say("Preparing a small study, and running it on the CPU...")
    small = SmallStudy(study)
    if (on_cpu := _examine(found, small, "CPU", cpus, None)) is None:
        return found
    timed: dict[str, GpuSettings] = {}
    for name, card in zip(names, cards, strict=True):
        _say(f"Running it on {name}...")
        settings = timed.get(card.device_kind, GpuSettings())
        outcome = _examine(found, small, name, [card], on_cpu, settings)
        if outcome and outcome.refits and card.device_kind not in timed:
            best, outcome = _time_settings(found, small, card, outcome, on_cpu)
            timed[card.device_kind] = best
            found.results[-1] = _result(name, outcome, on_cpu, best)
    return found


def _gpus() -> list[jax.Device]:
    return jax.devices("gpu")


def _examine(
    found: Diagnosis,
    small: SmallStudy,
    name: str,
    chosen: list[jax.Device],
    on_cpu: Outcome | None,
    settings: GpuSettings | None = None,
) -> Outcome | None:
    """Add the device's result and findings. The outcome is given if it can be trusted."""
    try:
        outcome = small.run(chosen, settings)
    except FAILURES as error:
        remedy = REPORT_IT
        if devices.is_out_of_memory(error):
            remedy = "Free some of its memory, or set XLA_PYTHON_CLIENT_PREALLOCATE=false."
        found.findings.append(Finding(f"The study failed on {name}. {_brief(error)}", remedy))
        return None
    found.results.append(_result(name, outcome, on_cpu, settings))
    if not np.isfinite(outcome.ssb).all():
        fault = "SSB was not always a number"
    elif on_cpu and not outcome.agrees_with(on_cpu):
        share = (outcome.differences(on_cpu) > TOLERANCE).mean()
        fault = f"SSB differs from the CPU's by over {TOLERANCE:.1%} in {share:.0%} of years"
    elif outcome.converged < LEAST_CONVERGED * outcome.refits:
        fault = f"only {outcome.converged:,} of {outcome.refits:,} refits converged"
    else:
        return outcome
    found.findings.append(Finding(f"On {name}, {fault}.", REPORT_IT))
    return None


def _time_settings(
    found: Diagnosis, small: SmallStudy, card: jax.Device, usual: Outcome, on_cpu: Outcome
) -> tuple[GpuSettings, Outcome]:
    """Keep the fastest settings that agree with the CPU: first the pool's, and then the loops'."""
    best, model = GpuSettings(), card.device_kind
    outcomes = {best: usual}

    def attempt(settings: GpuSettings) -> GpuSettings:
        if settings in outcomes:
            return best
        _say(f"Timing {_in_words(settings)}...")
        try:
            outcome = small.run([card], settings)
            fault = "" if outcome.agrees_with(on_cpu) else "Its results differ from the CPU's."
        except FAILURES as error:
            fault = _brief(error)
        if fault:
            what = f"The {model} cannot use {_in_words(settings)}. {fault}"
            found.findings.append(Finding(what, "Studies will not use that.", is_problem=False))
            return best
        outcomes[settings] = outcome
        return settings if outcome.seconds * CLEARLY_FASTER < outcomes[best].seconds else best

    def keep() -> None:
        speeds = {settings: x.refits / x.seconds for settings, x in outcomes.items()}
        gain = f"{speeds[best] / speeds[GpuSettings()]:.2f} times as fast as the defaults"
        found.facts[f"Best for {model}"] = f"{_in_words(best)}: {gain}"
        try:
            found.facts[f"Kept for {model}"] = str(gpu_settings.keep(card, best, speeds))
        except OSError as error:
            finding = Finding(
                f"The best settings cannot be kept in {gpu_settings.file_for(card)} "
                f"({error.strerror}).",
                "Set XDG_CONFIG_HOME to a folder of yours, here and wherever studies run.",
            )
            found.findings += [finding] * (finding not in found.findings)

    for share in POOL_SHARES:
        best = attempt(GpuSettings(pool_share=share))
    keep()  # already, in case the driver takes the process down with the next
    best = attempt(GpuSettings(pool_share=best.pool_share, loops_in_command_buffers=True))
    keep()
    return best, outcomes[best]


def _result(
    name: str, outcome: Outcome, on_cpu: Outcome | None, settings: GpuSettings | None
) -> DeviceResult:
    return DeviceResult(
        device=name,
        refits_per_second=outcome.refits / outcome.seconds if outcome.refits else None,
        years_per_second=outcome.ssb.size / outcome.seconds,
        converged=outcome.converged / outcome.refits if outcome.refits else None,
        ssb_difference=float(outcome.differences(on_cpu).max()) if on_cpu else None,
        settings=settings.model_dump() if settings else None,
    )


def _in_words(settings: GpuSettings) -> str:
    loops = " and loops in command buffers" * settings.loops_in_command_buffers
    return f"a pool of {settings.pool_share:g} of a chunk{loops}"


def _brief(error: BaseException) -> str:
    return " ".join(str(error).split())[:400] or "no reason given"


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
