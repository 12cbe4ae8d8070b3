"""A file for the Slick app: an R list of class SLICK, which Slick turns into its own object.

Arrays have Slick's axes: replicate, operating model, procedure, indicator and year.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from rdata.conversion import ConverterFromPythonToR
from rdata.missing import R_FLOAT_NA
from rdata.unparser import unparse_file

from mse.errors import InputError
from mse.report.canvas import palette
from mse.report.cautions import provisos
from mse.report.content import Content
from mse.report.record import described
from mse.report.view import View

MOST_RULES = 24
MOST_CELLS = 4_000_000  # in an array, since the app holds the whole file in memory
HISTORY = 20  # years


def write_slick(content: Content, path: Path) -> None:
    converter = ConverterFromPythonToR()
    values = _Study(content.view).as_list(content.title)
    data = converter.convert_to_r_data(values)
    # The converter refers back to symbols that it has met, so `names` must be met in file order.
    data.object.attributes = converter.convert_to_r_attributes(
        {"names": _words(list(values)), "class": "SLICK"}
    )
    data.object.info.object = True
    unparse_file(path, data, file_format="xdr", file_type="rds", compression="gzip")


class _Study:
    """The managed stock of each model, under the report's names."""

    def __init__(self, view: View) -> None:
        self.view, self.models = view, view.all_models
        few = len(view.all_rules) <= MOST_RULES and not view.settings.rules
        self.rules = view.all_rules if few else view.rules
        self.pairs = len(self.models) * len(self.rules)
        self.notes = [
            f"Exported by forage-mse. The scores are for one period ({view.when()}).",
            "Box plots hold the score of each replicate, in the units of the results. The quilt, "
            "spider and trade-off plots share scores that are scaled from 0 to 1, where higher is "
            "better.",
            *provisos(view),
        ]
        if len(self.rules) < len(view.all_rules):
            self.notes.append(f"These are {len(self.rules)} of {len(view.all_rules):,} rules.")
        if len(self.models) > 1:
            self.notes.append(
                "Slick gives the chosen operating models equal weight, whatever the study's "
                "weights, and in some plots averages each replicate over them. Its pooled figures "
                "may therefore differ from those of the report."
            )

    def as_list(self, title: str) -> dict[str, object]:
        view, describe = self.view, described(self.view)
        names = [view.name(rule) for rule in self.rules]
        kinds = view.results.procedures.set_index("procedure")["harvest_rule"]
        colours = [view.colour(rule) for rule in self.rules]
        if self.rules != view.rules:
            colours = [_hex(colour) for colour in np.array(palette(len(names), in_order=True))]
        scaled, scores, (kobe, series) = self._scaled(), self._replicates(), self._series()
        return {
            "Text": {
                "Title": title,
                "Sub_title": view.when().capitalize(),
                "Introduction": "\n\n".join(self.notes),
            },
            "Misc": {"Date": date.today().isoformat(), "Cols": {"MP": _words(colours)}}
            | dict.fromkeys(["Author", "Contact", "Institution"], ""),
            "MP": _labels(names, names, [describe(kinds[rule]) for rule in self.rules]),
            "OM": self._design(),
            "Perf": {"Det": scaled, "Stoch": scores, "Proj": kobe},
            "StateVar": series,
        }

    def _design(self) -> dict[str, object]:
        """The factors of a crossed design, by which Slick filters; or else the models' names."""
        view, describe = self.view, described(self.view)
        table = view.factors.loc[self.models]
        table, about = table.loc[:, table.nunique() > 1], {}
        if table.empty or table.duplicated().any() or table.nunique().prod() != len(table):
            about = {view.model_name(model): describe(model) for model in self.models}
            table = pd.DataFrame({"Operating model": list(about)})
        if view.robustness_tests:
            tested = np.isin(self.models, view.robustness_tests)
            table["Set"] = np.where(tested, "Robustness tests", "Reference set")
        places, levels = zip(*(pd.factorize(table[factor]) for factor in table), strict=True)
        return {
            "Factor_Labels": _words(list(table.columns)),
            "Codes": [_words(list(names)) for names in levels],
            "Description": [_words([about.get(x) or x for x in names]) for names in levels],
            "Design": np.stack(places, 1) + 1.0,
        }

    def _scaled(self) -> dict[str, object]:
        """Slick draws its spider from these too, and so needs them on one scale."""
        view, columns, about = self.view, {}, []
        for metric in filter(view.sign, view.metrics):
            value = np.array([view.scores(x)[0][metric].reindex(self.rules) for x in self.models])
            if not np.isfinite(value).any():
                continue
            low, high = min(np.nanmin(value), 0), np.nanmax(value)
            if view.unit(metric) == "share" and low == 0 and high <= 1:
                high, how = 1, "The share"
            else:
                how = f"The score on a scale from {low:,.6g} (0) to {high:,.6g} (1)"
            merit = (value - low) / (high - low or 1)
            columns[metric] = merit if view.sign(metric) > 0 else 1 - merit
            how += "" if view.sign(metric) > 0 else ", taken from 1"
            about.append(f"{view.run['metrics'][metric]['description']}. {how}.")
        if not columns:
            raise InputError(
                "Slick needs a leading metric that is better when higher or when lower. Name one "
                "in the report's metrics setting."
            )
        titles = [
            f"{view.title(x)} ({'scaled' if view.sign(x) > 0 else 'reversed'})" for x in columns
        ]
        values = np.stack(list(columns.values()), -1)
        return _labels(titles, titles, about) | {"Values": _numbers(values)}

    def _replicates(self) -> dict[str, object]:
        view = self.view
        table = self._read("summaries", ["period", *view.metrics], len(view.metrics))
        table = table[table["period"] == view.period]
        # A worst-year risk is a share of all replicates, and no one replicate has a value of it.
        metrics = [x for x in view.metrics if x in table and table[x].notna().any()]
        if not metrics:
            raise InputError(
                "Slick's box plots need a leading metric that each replicate has a value of, such "
                "as yield. Name one in the report's metrics setting."
            )
        values = self._array(table, metrics)
        self._note_replicates("Box plots", len(values))
        about = [view.run["metrics"][x]["description"] for x in metrics]
        return _labels(metrics, [*map(view.heading, metrics)], about) | {"Values": _numbers(values)}

    def _series(self) -> tuple[dict[str, object], dict[str, object]]:
        """The Kobe plot's projection, and the time series with some history."""
        view, variables = self.view, ["ssb", "catch", "f"]
        first = min(view.run["first_year"][model] for model in self.models)
        cells = (len(variables) + 2) * (HISTORY + view.run["config"]["years"])
        table = self._read("trajectories", ["year", *variables], cells)
        end = table["year"].to_numpy(int).max(initial=first + view.run["config"]["years"] - 1)
        years = np.arange(first - HISTORY, end + 1)
        values = self._array(table, variables, years)
        if len(table):
            self._note_replicates("Time series and Kobe plots", len(values))
        if lacking := len(self.rules) - table["procedure"].nunique():
            self.notes.append(f"The study kept no time series for {lacking} of these rules.")
        ratios = np.empty((*values.shape[:3], 2, len(years)))
        for place, model in enumerate(self.models):
            history = view.of(view.results.history, model).set_index("year")
            past = history.reindex(index=years, columns=variables).to_numpy(float).T
            before = years < view.run["first_year"][model]
            values[:, place][..., before] = past[:, before]
            references = view.references(model)[["ssb_msy", "f_msy"]].to_numpy(float)
            ratios[:, place] = values[:, place][:, :, [0, 2]] / references[:, None]
        limits = [view.references(x)["limit"] / view.references(x)["ssb_msy"] for x in self.models]
        # Slick draws one limit for all models.
        limit = limits[0] if np.allclose(limits, limits[0]) else np.nan
        points = [np.array([1.0, limit]), np.array([1.0, np.nan])]
        kinds = [_words(["Target", "Limit"])] * 2
        codes, proxy = ["SSB/SSBMSY", "F/FMSY"], view.proxy_note(self.models[0])
        about = [f"{x} over its fixed value at MSY.{proxy}" for x in ("SSB", "Fishing mortality")]
        kobe = _labels(codes, codes, about) | {
            "Values": _numbers(ratios[..., years >= first]),
            "Times": years[years >= first].astype(float) - view.year_zero,
            "RefNames": kinds,
            "RefPoints": [*map(_numbers, points)],
        }
        units = " or ".join(dict.fromkeys(map(view.ssb_unit, self.models)))
        titles = [f"Spawning biomass ({units})", "Catch (t)", "Fishing mortality (per year)"]
        known = np.isfinite(values).any(axis=(0, 1, 2, 3))
        start = min(known.argmax(), HISTORY - 1)  # Slick needs a year of history, even a blank one
        series = _labels(["SSB", "Catch", "F"], titles, titles) | {
            "Values": _numbers(values[..., start:]),
            "Times": years[start:].astype(float) - view.year_zero,
            "TimeNow": float(first - 1 - view.year_zero),
        }
        return kobe, series

    def _read(self, name: str, columns: list[str], cells: int) -> pd.DataFrame:
        """As many replicates as fit, where each takes `cells` for each model and rule."""
        view, most = self.view, max(MOST_CELLS // (self.pairs * cells), 1)
        return pd.concat(
            view.of(view.results.select(name, x, self.rules, ["replicate", *columns], most), x)
            for x in self.models
        )

    def _array(
        self, table: pd.DataFrame, columns: list[str], years: np.ndarray | None = None
    ) -> np.ndarray:
        """Blank wherever a rule was not run in a model, or with fewer replicates."""
        places = (
            table["replicate"].to_numpy(int),
            pd.Index(self.models).get_indexer(pd.Index(table["operating_model"])),
            pd.Index(self.rules).get_indexer(pd.Index(table["procedure"])),
        )
        shape = places[0].max(initial=0) + 1, len(self.models), len(self.rules), len(columns)
        values = np.full((*shape, 1 if years is None else len(years)), np.nan)
        when = 0 if years is None else table["year"].to_numpy(int) - years[0]
        values[*places, :, when] = table[columns].to_numpy(float)
        return values[..., 0] if years is None else values

    def _note_replicates(self, what: str, kept: int) -> None:
        if kept < (total := self.view.results.runs["replicates"].max()):
            self.notes.append(f"{what} hold the first {kept:,} of {total:,} replicates.")


def _labels(codes: list[str], labels: list[str], about: list[str]) -> dict[str, object]:
    named: Mapping[str, list[str]] = {"Codes": codes, "Labels": labels, "Description": about}
    return {key: _words(words) for key, words in named.items()}


def _words(words: Sequence[str]) -> np.ndarray:
    return np.array([word.replace("\0", "") for word in words], dtype=str)


def _numbers(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, R_FLOAT_NA)


def _hex(colour: np.ndarray) -> str:
    return "#" + "".join(f"{round(255 * part):02X}" for part in colour[:3])
