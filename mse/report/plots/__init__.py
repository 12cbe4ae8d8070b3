"""Plots of single panels, for figures of your own.

Each function draws on Matplotlib axes and returns them. Each rule's artist carries its name, so
`ax.legend()` works. To choose the rules, names or period, pass a `View` in place of the results.
"""

from mse.report.plots.causes import mortality
from mse.report.plots.estimates import assessment_bias, estimate_against_truth, rule_shape
from mse.report.plots.overview import parallel, quilt
from mse.report.plots.scores import by_model, by_rule, outcomes
from mse.report.plots.series import overlay, time_series
from mse.report.plots.status import kobe, kobe_by_year, risk_by_year
from mse.report.plots.trade_offs import trade_off

__all__ = [
    "assessment_bias",
    "by_model",
    "by_rule",
    "estimate_against_truth",
    "kobe",
    "kobe_by_year",
    "mortality",
    "outcomes",
    "overlay",
    "parallel",
    "quilt",
    "risk_by_year",
    "rule_shape",
    "time_series",
    "trade_off",
]
