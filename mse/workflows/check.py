"""`mse check`: read a stock, and say what was found and what was assumed."""

import json
import textwrap

import numpy as np

from mse.errors import WARNING, InputError
from mse.stocks.aged_data import state_space_inputs
from mse.stocks.components import exposure, refuge_notes
from mse.stocks.fishery import Fishery
from mse.stocks.lengths import Lengths
from mse.stocks.readers.assemble import spans
from mse.stocks.readers.finished import accepted_ssb
from mse.stocks.readers.folder import read_fishery
from mse.stocks.readers.imported.comparison import ImportedStock
from mse.stocks.stock import Stock
from mse.validation import Config


def check(source: str, as_json: bool = False) -> str:
    """Describe the stock with this bundled name or path, as text or as JSON."""
    stock = read_fishery(source)
    found = summary(stock)
    return json.dumps(found, indent=2, allow_nan=False) if as_json else in_words(stock, found)


def summary(stock: Fishery) -> Config:
    """Dead discards are counted apart from the fleets that make them, as ASAP counts them."""
    description, notes = stock.description, stock.description.notes
    is_discard = np.array([bool(getattr(x, "discards_of", 0)) for x in description.fleets.values()])
    catch, numbers, ages = stock.catch.value[-1, ~is_discard].sum(), None, []
    ssb, configuration, suits = None, None, False
    if isinstance(stock, Stock):
        if stock.sam_keys:
            configuration, (suits, said) = stock.sam_keys.where, _state_space(stock)
            # An import says as much by itself.
            notes = [*notes, *said * (not isinstance(stock, ImportedStock))]
        if stock.description.components:
            exposure(stock)  # which refuses a fleet that has no fish to take
            notes = [*notes, *refuge_notes(stock)]
        if stock.description.accepted:
            ssb = float(accepted_ssb(stock)[-1])
        ages = stock.description.age_values.tolist()
        if stock.landings is not None and np.isfinite(stock.landings[-1]):
            catch = stock.landings[-1]
        if stock.catch_numbers is not None:
            numbers = float(stock.catch_numbers[-1])
    return {
        "format_version": 1,
        "name": description.name,
        "first_year": int(stock.years[0]),
        "last_year": int(stock.years[-1]),
        "ages": len(ages),
        "first_age": ages[0] if ages else None,
        "last_age": ages[-1] if ages else None,
        "length_bins": len(lengths.settings.bins) if (lengths := _lengths(stock)) else 0,
        "seasons": list(getattr(description, "seasons", ())),
        "components": list(getattr(description, "components", ())),
        "fleets": int((~is_discard).sum()),
        "indices": len(description.indices),
        "fleet_names": list(description.fleets),
        "index_names": list(description.indices),
        "last_year_catch": float(catch),
        "last_year_discards": float(stock.catch.value[-1, is_discard].sum()),
        "last_year_catch_numbers": numbers,
        "last_year_ssb": ssb,
        "ssb_unit": description.ssb_unit,
        "accepted_fit": ssb is not None,
        "imported": stock.summary() if isinstance(stock, ImportedStock) else None,
        "sam_configuration": configuration,
        "suits_state_space": suits,
        "notes": [note for note in notes if not note.startswith(WARNING)],
        "warnings": [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)],
    }


def _state_space(stock: Stock) -> tuple[bool, list[str]]:
    """Whether that estimator can fit the stock as it is configured, and what there is to say."""
    try:
        data, _ = state_space_inputs(stock)
    except InputError as error:
        return False, [f"{WARNING}estimator=state_space cannot be used. {error}"]
    return True, [f"For estimator=state_space: {note}" for note in data.notes]


def _lengths(stock: Fishery) -> Lengths | None:
    return stock.lengths if isinstance(stock, Stock) else None


def in_words(stock: Fishery, found: Config) -> str:
    ages = f"ages {found['first_age']} to {found['last_age']}+" if found["ages"] else "no ages"
    if lengths := _lengths(stock):
        low, *_, high = lengths.settings.bins
        span = f"{low:g} to {high:g}+ {lengths.settings.unit}"
        ages += f", {found['length_bins']} length bins from {span}"
    lines = [found["name"], f"{found['first_year']} to {found['last_year']}, {ages}"]
    divided = [key for key in ("seasons", "components") if found[key]]
    lines += [*(f"{key.capitalize()}: {', '.join(found[key])}" for key in divided), ""]
    rows = [["", "years", "aged", "last value", "with values in"]]
    for kind, series in (("fleet", stock.catch), ("index", stock.indices)):
        for column, name in enumerate(found[f"{kind}_names"]):
            seen = series.value[:, column] > 0
            last = f"{series.value[seen, column][-1]:,.7g}" + " t" * (kind == "fleet")
            aged = (series.sample_size[:, column] > 0).sum()
            rows.append(
                [f"{kind} {name}", f"{seen.sum()}", f"{aged}", last, spans(stock.years[seen])]
            )
    if lengths:
        for row, count in zip(
            rows, ["measured", *(lengths.sample_size > 0).sum(axis=0)], strict=True
        ):
            row.insert(3, str(count))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *figures, years in rows:
        cells = [cell.rjust(width) for cell, width in zip(figures, widths[1:], strict=False)]
        lines.append("  ".join([name.ljust(widths[0]), *cells, years]))

    if found["accepted_fit"]:
        plan = (
            "It has an accepted fit, which `mse run stock=PATH` takes as the truth.\n"
            f"Its SSB in {found['last_year']} is {found['last_year_ssb']:,.7g} {found['ssb_unit']}."
        )
    else:
        model = "catch_at_age" if found["ages"] else "a production model"
        plan = f"`mse run stock=PATH` fits {model} to it, and takes that fit as the truth."
    lines += ["", plan]
    if found["suits_state_space"]:
        lines.append(
            "It has SAM's configuration. To put that assessment in the loop, use\n"
            "`mse run stock=PATH estimator=state_space`."
        )
    for heading in ("notes", "warnings"):
        if found[heading]:
            lines += ["", f"{heading.capitalize()}:"]
            lines += [
                textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  ")
                for text in found[heading]
            ]
    return "\n".join(lines)
