"""What the figures draw, and that their text has room."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, Bbox
from PIL import Image, ImageFilter

import mse
from mse.report import comparisons, plots
from mse.report.canvas import print_style, scale
from mse.report.plots.causes import mortality_table
from mse.report.plots.status import QUADRANTS, status_table
from mse.report.plots.trade_offs import trade_off_table
from mse.report.registry import draw_figure
from mse.report.saving import measure, record, save
from mse.report.settings import ReportSettings
from mse.report.view import GREY, View
from tests.mse.report.made_up import HOSTILE, config, constant_f, herring, write

LONG = "hockey_stick(up=0.75, lo=0.15, psi=0.85, quota_years=3) + catch_at_age"
NAMES = [*HOSTILE[:7], LONG, "ninth"]
CAUSES = {"mortality_fishing": 0.2, "mortality_other": 0.3} | {
    f"mortality_eater_{i}": 0.01 * i for i in range(1, 9)
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    values = config(
        "operating_model=herring_predators",
        harvest_rule={name: constant_f(0.05 * i) for i, name in enumerate(NAMES, 1)},
        operating_model={name: herring() for name in HOSTILE[2:4]},
    )
    folder = tmp_path_factory.mktemp("figures") / "study"
    return mse.load(write(folder, values, ("prey", "$bass$"), CAUSES, ssb_unit="billion eggs"))


@pytest.fixture(scope="module")
def view(results):
    return View(results, ReportSettings(rules=NAMES[:8], dpi=72))


@pytest.fixture
def ax():
    return Figure().subplots()


def saved_texts(figure):
    """Each line of text in the saved figure, with the box that its ink takes, in points."""
    for stroke in record(figure).strokes:
        if hasattr(stroke, "text"):
            assert not stroke.is_math
            font = stroke.font
            width, height, descent = measure(stroke.text, font.get_size(), font.get_weight())
            box = Bbox.from_bounds(0, -descent, width, height).padded(-0.3)
            place = Affine2D().rotate_deg(stroke.angle).translate(stroke.x, stroke.y)
            yield stroke.text, Bbox(np.sort(place.transform(box.get_points()), axis=0))


@pytest.mark.parametrize(
    "name",
    [
        *("trade_off", "robustness", "differences", "time_series", "kobe", "kobe_by_year"),
        *("rule_shapes", "predators", "mortality", "other_stocks", "assessment", "replicates"),
        *("outcomes", "quilt", "parallel", "overlay", "factors"),
    ],
)
def test_text_neither_overlaps_nor_leaves_the_figure_nor_turns_to_maths(view, name):
    figure = draw_figure(view, name).figure
    with print_style(view.settings):
        boxes = list(saved_texts(figure))
    assert any("$x_1$" in text for text, _ in boxes)
    for text, box in boxes:  # at 72 dots to the inch, a pixel is a point
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), text
    for (a, first), (b, second) in itertools.combinations(boxes, 2):
        assert not first.overlaps(second), (a, b)


@pytest.mark.parametrize(
    "name",
    [
        *("time_series", "trade_off", "risk_by_year", "kobe", "kobe_by_year", "assessment_bias"),
        *("estimate_against_truth", "rule_shape", "by_rule", "by_model", "mortality"),
        *("outcomes", "overlay"),
    ],
)
def test_a_plot_takes_results_and_axes_and_returns_the_axes(results, ax, name):
    assert getattr(plots, name)(results, ax) is ax
    assert ax.has_data() and ax.get_xlabel()


def test_a_rule_keeps_its_colour_and_the_rest_are_grey(view):
    def colours(plot):
        return {x.get_label(): x.get_color() for x in plot(view, Figure().subplots()).lines}

    found = [colours(x) for x in (plots.trade_off, plots.risk_by_year, plots.rule_shape)]
    assert all(len({one[name] for one in found}) == 1 for name in ("Gaspé", LONG))
    assert len({view.colour(name) for name in NAMES}) == 9 and view.colour("ninth") == GREY
    assert GREY in found[0].values()


def test_the_frontier_stops_at_the_peak_of_yield(view):
    table = trade_off_table(view, "ssb_over_ssb_msy", "yield", view.models[0])
    # The made-up yield peaks at an F of 0.25, the fifth rule's.
    assert list(table.loc[table["on_frontier"], "procedure"]) == NAMES[:5]


def test_ssb_is_drawn_in_the_stocks_own_unit(view, ax):
    plots.time_series(view, ax, "ssb")
    assert ax.get_ylabel() == "Spawning output (trillion eggs)"
    history = next(line for line in ax.lines if line.get_color() == "black")
    assert set(history.get_ydata()) == {200}
    assert scale("t", 3e6) == (pytest.approx(1e-6), "million t")


def test_two_models_may_measure_one_stock_in_different_units(tmp_path):
    folders = [
        write(tmp_path / name, config(operating_model={name: herring()}), ssb_unit=unit)
        for name, unit in (("eggs", "billion eggs"), ("mass", "t"))
    ]
    results = mse.load(*folders)
    axes = [plots.time_series(results, Figure().subplots(), model=x) for x in ("eggs", "mass")]
    assert [ax.get_ylabel() for ax in axes] == [
        "Spawning output (trillion eggs)",
        "Spawning biomass (kt)",
    ]


def test_kobe_quadrants_are_those_of_the_trajectories(view, results):
    rule, model = NAMES[5], view.models[0]
    futures = view.of(results.select("trajectories", model, [rule]), model)
    both = ((futures["ssb"] < 150e3) & (futures["f"] > 0.25)).groupby(futures["year"]).mean()
    table = status_table(view, model).query("procedure == @rule")
    assert table["both"].tolist() == pytest.approx(both.tolist()) and 0 < both.mean() < 1
    assert np.allclose(table[list(QUADRANTS)].sum(axis=1), 1)


def test_pooling_the_small_predators_loses_no_mortality(view):
    first = mortality_table(view, view.models[0]).iloc[0, 2:]
    assert first.sum() == pytest.approx(sum(CAUSES.values()))
    assert first["3 other predators"] == pytest.approx(0.06)
    assert list(first.index[-2:]) == ["Eater 8", "Fishing"]


def test_a_predator_that_is_a_stock_is_set_against_the_preys_yield(tmp_path):
    stocks, causes = ("prey", "plankton", "bass"), {"mortality_bass": 0.1}
    view = View(mse.load(write(tmp_path / "a", config(), stocks, causes)))
    data = comparisons.predators(view, "herring_gom").data
    scores = view.results.metrics.query("period == 'long'").groupby(["stock", "metric"])["value"]
    assert set(data["predator"]) == {"bass"}
    assert data["x"].tolist() == scores.get_group(("prey", "yield")).tolist()
    assert data["y"].tolist() == scores.get_group(("bass", "ssb_over_ssb_msy")).tolist()


def test_the_saved_png_is_what_matplotlib_itself_would_draw(results, tmp_path):
    view = View(results, ReportSettings(rules=NAMES[:2], dpi=150, width=5))
    drawing = draw_figure(view, "trade_off")
    with print_style(view.settings):
        save(drawing, tmp_path, "ours")
        FigureCanvasAgg(drawing.figure).print_png(tmp_path / "usual.png")
    ours, usual = (
        255.0 - np.array(Image.open(tmp_path / x).convert("L").filter(ImageFilter.BoxBlur(4)))
        for x in ("ours.png", "usual.png")
    )
    rows = min(len(ours), len(usual))
    assert np.corrcoef(ours[-rows:].ravel(), usual[-rows:].ravel())[0, 1] > 0.97


def test_a_time_series_has_a_little_history_unless_more_is_asked_for(results):
    def first_year(**settings):
        view = View(results, ReportSettings(**settings))
        return plots.time_series(view, Figure().subplots()).get_xlim()[0]

    assert [first_year(), first_year(history=0), first_year(history=99)] == [2009, 2012, 2000]


def test_boxes_and_the_trade_off_draw_the_weighted_spread_and_not_the_error(results):
    models, rule = HOSTILE[2:4], NAMES[3]
    view = View(
        results, ReportSettings(rules=[rule], weights=dict(zip(models, (3, 1), strict=True)))
    )
    rows = results.summaries.query("procedure == @rule and period == 'long' and stock == 'prey'")
    copies = np.repeat(rows["yield"], rows["operating_model"].map({models[0]: 3, models[1]: 1}))
    low, first, third, high = (
        np.quantile(copies, [0.05, 0.25, 0.75, 0.95], method="inverted_cdf") / 1e3
    )

    ax = plots.outcomes(view, Figure().subplots(), "yield")
    (box,) = ax.patches
    assert (box.get_x(), box.get_x() + box.get_width()) == pytest.approx((first, third))
    whiskers = ax.lines[0].get_xdata()
    assert (np.nanmin(whiskers), np.nanmax(whiskers)) == pytest.approx((low, high))
    marker = next(x for x in ax.lines if x.get_label() == rule)
    assert marker.get_xdata()[0] == pytest.approx(copies.mean() / 1e3)

    def bars(**how):
        ax = plots.trade_off(view, Figure().subplots(), model=view.overviews[0], **how)
        upright = [x for x in ax.lines if len(x.get_ydata()) == 3 and np.isnan(x.get_ydata()[2])]
        return [(x.get_marker(), *x.get_ydata()[:2]) for x in upright]

    assert bars(bars="outcomes") == [
        ("None", pytest.approx(a), pytest.approx(b)) for a, b in ((low, high), (first, third))
    ]
    ((cap, under, over),) = bars()
    assert cap == "_" and over - under < (high - low) / 2


def test_the_quilt_and_the_parallel_axes_put_the_better_end_first(results):
    view, model = View(results, ReportSettings(rules=[NAMES[0], NAMES[6], NAMES[8]])), HOSTILE[2]
    metrics = ["yield", "risk", "closure"]
    ax = plots.quilt(view, Figure().subplots(), metrics, model)
    bold = {x.get_position() for x in ax.texts if x.get_weight() == "bold"}
    # Of these, the second yields most and the first risks least. No rule ever closes.
    assert bold == {(0, 1), (1, 0)}
    ax = plots.parallel(view, Figure().subplots(), metrics, model)
    heights = {x.get_label(): list(x.get_ydata()) for x in ax.lines}
    assert heights[NAMES[0]][:2] == pytest.approx([0, 1]) and heights[NAMES[8]][
        1:
    ] == pytest.approx([0, 0.5])


def test_a_figure_that_does_not_apply_says_so(view):
    with pytest.raises(mse.InputError, match="Did you mean 'quilt'"):
        draw_figure(view, "qilt")
    with pytest.raises(mse.InputError, match="nothing for the figure 'tuning_frontier'"):
        draw_figure(view, "tuning_frontier")
