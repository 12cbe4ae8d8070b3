"""The report's answer to whether each spawning component is safe."""

import pandas as pd

import mse
from mse.report.registry import draw_figure
from mse.report.topics import components
from mse.report.view import View
from tests.mse.report.made_up import config, constant_f, write


def test_it_names_the_rules_that_are_safe_for_the_whole_stock_alone(tmp_path):
    values = config(harvest_rule={"constant_f": constant_f([0.01, 0.25, 0.6])})
    folder = write(tmp_path / "study", values, stocks=("herring", "inshore"))
    assert not list(components.answer(View(mse.load(folder))))  # it could be a predator

    results = mse.load(folder)
    points = results.reference_points
    points["component_of"] = points["stock"].map({"inshore": "herring"})
    view = View(results)
    (text,) = components.answer(view)
    low, middle, high = map(view.name, view.all_rules)
    assert "under 2 of the 3 rules" in text and high not in text
    assert f"safe: under {middle} it is" in text and text.endswith(f"too under {low}.")

    drawn = draw_figure(view, "components").data.query("metric == 'prob3'")
    keys = ["stock", "procedure", "metric", "period"]
    both = pd.merge(drawn, results.metrics, on=keys)
    assert len(both) == 6 and (both["value_x"] == both["value_y"]).all()
