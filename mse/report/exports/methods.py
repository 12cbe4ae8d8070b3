"""What was run, in the sentences of a methods section. Each is read from the results' record."""

from collections.abc import Iterable, Iterator

from mse.report.cautions import provisos
from mse.report.numbers import counted, format_value, listing
from mse.report.record import described
from mse.report.view import View
from mse.results.comparison import CLEAR

MOST_NAMED = 12


def methods(view: View) -> Iterator[str]:
    results, describe = view.results, described(view)
    runs = [study.run for study in results.studies]
    stocks = [view.stock_name(x) for x in dict.fromkeys(map(view.stock, view.all_models))]
    versions = _each(run["versions"].get("forage-mse", "") for run in runs)
    start = _each(str(view.run["first_year"][x]) for x in view.all_models)
    start = "" if view.year_zero else f" from {start}"
    seeds = sorted(set(results.runs["seed"]))
    yield (
        f"{counted(len(view.all_rules), 'management procedure')} for {listing(stocks, MOST_NAMED)} "
        f"{'was' if len(view.all_rules) == 1 else 'were'} tested by closed-loop simulation in "
        f"{counted(len(view.all_models), 'operating model')}, with forage-mse {versions}. "
        "A procedure is a harvest rule with an estimator of the stock and management settings. "
        f"Each was projected for {_each(str(run['config']['years']) for run in runs)} years"
        f"{start}, in {_each(f'{x:,}' for x in results.runs['replicates'])} replicates. "
        + (
            f"All procedures met the same random futures (seed {seeds[0]})."
            if len(seeds) == 1
            else f"Those with the same seed ({_each(map(str, seeds))}) met the same futures."
        )
    )
    yield from provisos(view)

    estimators = [
        f"“{view.estimator_name(name)}”" + f" ({describe(name).rstrip('.')})" * bool(describe(name))
        for name in results.procedures["estimator"].unique()
    ]
    text = f"The rules read the stock through the estimator{'s' * (len(estimators) > 1)} "
    text += f"{listing(estimators, MOST_NAMED)}. "
    if total := int(results.refits["refits"].sum()):
        converged = int(results.refits["converged"].sum())
        text += (
            f"The assessment was refitted {total:,} times to simulated data, and "
            f"{format_value(converged / total, 'share')} of those fits converged. After a failed "
            "fit, the last quota stood."
        )
    else:
        text += "No assessment model was refitted."
    yield text

    text = (
        f"Scores are for one period ({view.when()}) unless another is named. Each has a Monte "
        f"Carlo standard error, and a gap of less than {CLEAR:g} errors is put down to noise, with "
        "no allowance for the number of comparisons."
    )
    if len(view.all_models) > 1:
        text += " Pooled scores are means over the operating models, by the weights given below."
    if results.marks:
        kind = "reference" if view.robustness_tests else "operating"
        text += f" A rule passes if it meets every pass mark in every {kind} model."
    if tests := [view.model_name(model) for model in view.robustness_tests]:
        text += (
            " The robustness tests, which have no weight and decide no rule's pass, are "
            f"{listing(tests, MOST_NAMED)}. The other models are the reference set."
        )
    yield text


def _each(values: Iterable[str]) -> str:
    return " or ".join(dict.fromkeys(values))
