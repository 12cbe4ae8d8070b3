"""The sections between the decision table and the provenance, in order."""

import importlib
import pkgutil

from mse.report import comparisons, dynamics, evidence, outcomes, record, topics, uncertainty
from mse.report.section import Section

COMPARISONS = {
    "outcomes": Section(
        "What each rule would bring",
        overview_figures={"quilt": outcomes.quilt, "outcomes": outcomes.boxes},
        figures={"outcomes": outcomes.boxes},
    ),
    "trade-offs": Section(
        "Trade-offs",
        overview_figures={"trade_off": comparisons.trade_offs, "parallel": outcomes.parallel},
        figures={"trade_off": comparisons.trade_offs},
    ),
    "robustness": Section(
        "Does the answer depend on the operating model?",
        text=uncertainty.factors_text,
        overview_figures={"factors": uncertainty.factors},
        study_figures={"robustness": uncertainty.robustness},
        tables={"factors": uncertainty.factors_table, "robustness": evidence.across_models},
    ),
    "differences": Section(
        "Real differences or noise",
        overview_figures={"differences": comparisons.differences},
        detail_figures={"differences": comparisons.differences},
        tables={"differences": evidence.differences},
    ),
    "time-series": Section(
        "The projection",
        overview_figures={"overlay": dynamics.overlay, "time_series": dynamics.time_series},
        detail_figures={"time_series": dynamics.time_series},
    ),
    "status": Section(
        "Stock status",
        overview_figures={"kobe": dynamics.kobe, "kobe_by_year": dynamics.kobe_by_year},
        detail_figures={"kobe": dynamics.kobe, "kobe_by_year": dynamics.kobe_by_year},
    ),
    "shapes": Section("Rule shapes", detail_figures={"rule_shapes": dynamics.rule_shapes}),
    "predators": Section(
        "Predators and other stocks",
        overview_figures={
            "predators": comparisons.predators,
            "other_stocks": outcomes.other_stocks,
        },
        figures={"predators": comparisons.predators, "other_stocks": outcomes.other_stocks},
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
