"""The sections between the decision table and the provenance, in order."""

import importlib
import pkgutil

from mse.report import comparisons, dynamics, evidence, record, topics
from mse.report.section import Section

COMPARISONS = {
    "trade-offs": Section(
        "Trade-offs",
        figures={"trade_off": comparisons.trade_offs},
        study_figures={"robustness": comparisons.robustness},
        tables={"robustness": evidence.across_models},
    ),
    "differences": Section(
        "Real differences or noise",
        detail_figures={"differences": comparisons.differences},
        tables={"differences": evidence.differences},
    ),
    "time-series": Section(
        "History and projection", detail_figures={"time_series": dynamics.time_series}
    ),
    "status": Section(
        "Stock status",
        detail_figures={"kobe": dynamics.kobe, "kobe_by_year": dynamics.kobe_by_year},
    ),
    "shapes": Section("Rule shapes", detail_figures={"rule_shapes": dynamics.rule_shapes}),
    "predators": Section(
        "Predators and other stocks",
        figures={"predators": comparisons.predators, "other_stocks": comparisons.other_stocks},
        detail_figures={"mortality": dynamics.mortality},
        tables={"predators": evidence.predators, "other_stocks": evidence.other_stocks},
    ),
}
CHECKS = {
    "assessment": Section(
        "Assessment bias and convergence",
        text=evidence.assessment_text,
        detail_figures={"assessment": dynamics.assessment},
        tables={
            "estimate_errors": evidence.estimate_errors,
            "bias": evidence.bias,
            "first_fit": evidence.first_fits,
            "convergence": evidence.convergence,
        },
    ),
    "replicates": Section(
        "Were there enough replicates?",
        text=evidence.enough_replicates,
        detail_figures={"replicates": comparisons.replicates},
        tables={"precision": evidence.precision},
    ),
    "conventions": Section(
        "Conventions and settings",
        tables={
            "conventions": record.conventions,
            "reference_points": record.reference_points,
            "operating_models": record.operating_models,
            "metrics": record.metrics,
        },
    ),
}


def sections() -> dict[str, Section]:
    """By the anchor that each has in the page."""
    found = {
        module.name: importlib.import_module(f"{topics.__name__}.{module.name}").SECTION
        for module in pkgutil.iter_modules(topics.__path__)
    }
    leading = {name: section for name, section in found.items() if section.leads}
    return leading | COMPARISONS | found | CHECKS
