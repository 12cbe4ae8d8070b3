"""Every figure by its name: which of them a report draws, and how to draw any one alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from mse.errors import InputError, nearest
from mse.report.canvas import Drawing, print_style
from mse.report.contents import sections
from mse.report.files import slugs
from mse.report.html import Plot
from mse.report.section import Section
from mse.report.view import Pool, Scope, View
from mse.report.workers import FIGURES_TO_START, standing_by


def figure_names() -> list[str]:
    """In the order of the page. Not every figure applies to every study."""
    return list(dict.fromkeys(name for x in sections().values() for name in _names(x)))


def draw_figure(view: View, name: str, model: str | None = None) -> Drawing:
    """Draw one of the report's figures, at the size and in the style that the view's settings give.

    Args:
        view: The results, with the rules, period and names to show.
        name: One of `figure_names()`.
        model: The label of an operating model. By default the models are pooled by their weights
            where the figure allows it, and otherwise the first is drawn.

    Returns:
        The Matplotlib figure, with its title, its caption and the table of what it shows.

    Raises:
        InputError: If there is no such figure or model, or the results have nothing for it to show.
    """
    section = next((x for x in sections().values() if name in _names(x)), None)
    if section is None:
        raise InputError(f"There is no figure '{name}'. {nearest(name, figure_names())}")
    if model is not None and model not in view.all_models:
        raise InputError(
            f"These results have no model '{model}'. {nearest(model, view.all_models)}"
        )
    with print_style(view.settings):
        if name in section.overview_figures:
            drawing = section.overview_figures[name](view, model or view.overviews[0])
        elif name not in section.study_figures:
            drawing = {**section.figures, **section.detail_figures}[name](
                view, model or view.models[0]
            )
        elif model is None:
            drawing = section.study_figures[name](view)
        else:
            raise InputError(f"The figure '{name}' is of the whole study, and takes no model.")
    if drawing is None:
        raise InputError(
            f"These results have nothing for the figure '{name}' to show. The manual's page on "
            "figures says what each needs."
        )
    return drawing


def planned(view: View, section: Section) -> list[Plot]:
    """The figures of a section that the settings ask for."""
    suffixes, plan = file_suffixes(view), {}
    for name in _names(section):
        if view.settings.figures is not None and name not in view.settings.figures:
            continue
        if whole := section.study_figures.get(name):
            plan[name] = Plot(name, partial(whole, view))
        if overview := section.overview_figures.get(name):
            for scope in view.overviews:
                file = name + suffixes[scope]
                plan[file] = Plot(file, partial(overview, view, scope))
        for draws, models in (
            (section.figures, view.models),
            (section.detail_figures, view.detailed),
        ):
            for model in models if name in draws else []:
                file = name + suffixes[model]
                plan[file] = Plot(file, partial(draws[name], view, model), model)
    return list(plan.values())


def all_planned(view: View) -> list[Plot]:
    return [plot for section in sections().values() for plot in planned(view, section)]


@contextmanager
def drawing_ahead(view: View) -> Iterator[None]:
    """Within this, workers draw the report's figures while its tables are made."""
    count = len(all_planned(view))
    # Many of the planned figures have nothing to show in a study of one model.
    is_worth_it = count >= FIGURES_TO_START and len(view.all_models) > 1
    with standing_by(count * is_worth_it) as workers:
        workers.begin(view.whole, view.settings)
        yield


def file_suffixes(view: View) -> dict[Scope | None, str]:
    """What ends the name of each model's files. A single model, or a single pool, needs nothing."""
    lone = [scope for scope in view.overviews if isinstance(scope, str)]
    pools = [scope for scope in view.overviews if isinstance(scope, Pool)]
    several, models = len(view.all_models) > 1, slugs(list(dict.fromkeys([*view.models, *lone])))
    suffixes: dict[Scope | None, str] = {None: ""}
    suffixes |= {model: f"-{slug}" * several for model, slug in models.items()}
    for stock, slug in slugs([pool.stock for pool in pools]).items():
        suffixes[Pool(stock)] = f"-pooled-{slug}" * (len(view.overviews) > 1)
    return suffixes


def _names(section: Section) -> list[str]:
    kinds = section.overview_figures, section.study_figures, section.figures, section.detail_figures
    return list(dict.fromkeys(name for kind in kinds for name in kind))
