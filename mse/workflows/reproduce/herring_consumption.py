"""The herring eaten by 13 fish predators, as estimated in the 2012 assessment."""

from collections.abc import Iterator
from pathlib import Path

from mse.stocks.readers.stomachs import read_consumption
from mse.workflows.reproduce.check import Chart, Check

SOURCE = "herring-gom-2012"

PUBLISHED = {1983: 84, 1998: 542_233}
NOTE = (
    "By gastric evacuation, from the published stomach contents, diets and abundance. Temperatures "
    "are not printed, so they are derived from the published rations, and the totals follow "
    "from those rations."
)


def consumption(data: Path | None) -> Iterator[Check | Chart]:
    record = read_consumption("herring_gom")
    total = record.eaten.sum(axis=1)
    ours = dict(zip(record.years, total, strict=True))
    yield Check.within(
        0.001, "Herring eaten by fish in 1998 (t)", PUBLISHED[1998], ours[1998], NOTE
    ).tuned()
    yield Check("Herring eaten by fish in 1983 (t)", PUBLISHED[1983], ours[1983], 5, NOTE).tuned()
    yield Check.within(
        0.03, "Herring eaten by fish, 1968-2010 mean (t)", 161_305, total.mean(), NOTE
    ).tuned()
    largest = record.eaten.sum(axis=0).argsort()[::-1][:3]
    yield Chart(
        "Herring eaten by fish",
        "Year",
        "Tonnes",
        {"All 13 predators": (record.years, total)}
        | {
            record.predators[x].replace("_", " "): (record.years, record.eaten[:, x])
            for x in largest
        },
        {"All 13 predators": (list(PUBLISHED), list(PUBLISHED.values()))},
    )


PARTS = [consumption]
