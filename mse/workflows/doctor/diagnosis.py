"""What `mse doctor` found."""

import json
from dataclasses import asdict, dataclass, field

from mse.validation import Config

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Finding:
    what: str
    remedy: str
    is_problem: bool = True  # or else only worth knowing


@dataclass(frozen=True)
class DeviceResult:
    """The small study on one GPU, or on all the CPU's cores."""

    device: str
    refits_per_second: float | None  # None if the study has no refits
    years_per_second: float
    converged: float | None  # the share of refits
    ssb_difference: float | None = None  # the largest from the CPU's, as a share of it
    settings: Config | None = None


@dataclass
class Diagnosis:
    """What `mse.doctor` returns. Print it to read it.

    Attributes:
        facts: The versions, devices, driver and cache, each in a line of text.
        results: The speed of the small study on each device, and its agreement with the CPU.
        findings: What is wrong or worth knowing, each with its remedy.
    """

    facts: dict[str, str] = field(default_factory=dict)
    results: list[DeviceResult] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    @property
    def healthy(self) -> bool:
        """Whether no finding is a problem."""
        return not any(finding.is_problem for finding in self.findings)

    def to_json(self) -> str:
        """The same, as `mse doctor --json` prints it."""
        head = {"format_version": FORMAT_VERSION, "healthy": self.healthy}
        return json.dumps(head | asdict(self), indent=2)

    def __str__(self) -> str:
        width = max(map(len, self.facts), default=0)
        facts = "\n".join(f"{name:<{width}}  {fact}" for name, fact in self.facts.items())
        findings = [
            f"{'Problem' if one.is_problem else 'Note'}: {one.what}\n  {one.remedy}"
            for one in sorted(self.findings, key=lambda one: not one.is_problem)
        ]
        problems = sum(one.is_problem for one in self.findings)
        verdict = f"Problems to mend: {problems}." if problems else "No problem was found."
        parts = facts, "\n".join(map(_in_words, self.results)), *findings, verdict
        return "\n\n".join(filter(None, parts))


def _in_words(result: DeviceResult) -> str:
    line = f"{result.device}: {result.years_per_second:,.0f} simulated years per second."
    if result.refits_per_second is not None:
        line = (
            f"{result.device}: {result.refits_per_second:,.0f} refits per second, of which "
            f"{result.converged:.1%} converged."
        )
    if result.ssb_difference is not None:
        line += f" SSB differs from the CPU's by at most {result.ssb_difference:.1e} of it."
    return line
