"""Small invented stocks that between them use the options of SAM that no public fit does."""

from dataclasses import dataclass, field

AGES, YEARS, FIRST_YEAR = 5, 30, 1991
Row = tuple[int, ...]
NONE = (-1,) * AGES


@dataclass(frozen=True)
class Series:
    """A catch fleet, a survey at age or a biomass index, with its rows of model.cfg."""

    name: str
    columns: range = range(AGES)  # the ages in its file, counted from the first
    timing: float = 0.0
    f: Row = NONE  # keyLogFsta
    f_sd: Row = NONE  # keyVarF
    q: Row = NONE  # keyLogFpar
    power: Row = NONE  # keyQpow
    sd: Row = NONE  # keyVarObs
    errors: str = "ID"  # obsCorStruct
    distances: Row = NONE[1:]  # keyCorObs
    biomass: int = -1  # keyBiomassTreat
    pools: bool = False  # its last age holds all older fish, though it is not the model's last
    mixture: float = 0.0  # fracMixObs
    weights: str = ""  # "relative" or "variance"
    gaps: tuple[tuple[int, int], ...] = ()  # the year and column of each missing cell
    years: range = range(YEARS)

    @property
    def is_catch(self) -> bool:
        return self.f != NONE


@dataclass(frozen=True)
class Case:
    seed: int
    first_age: int
    recruitment: int  # stockRecruitmentModelCode
    series: tuple[Series, ...]
    plus_group: bool = True
    keys: dict[str, object] = field(default_factory=dict)  # the rest of model.cfg
    held: dict[tuple[str, int], float] = field(default_factory=dict)


def _first(key: int) -> Row:
    return (key, *NONE[1:])


def _catch(**changes: object) -> Series:
    usual = {"f": (0, 1, 2, 3, 3), "f_sd": (0,) * AGES, "sd": (0,) * AGES}
    return Series(**{"name": "", **usual, **changes})  # type: ignore[arg-type]


def _spring(**changes: object) -> Series:
    usual = {"columns": range(4), "timing": 0.2, "q": (0, 1, 2, 2, -1), "sd": (1, 1, 1, 1, -1)}
    return Series(**{"name": "Spring", **usual, **changes})  # type: ignore[arg-type]


def _autumn(**changes: object) -> Series:
    usual = {"columns": range(1, 5), "timing": 0.75, "q": (-1, 3, 3, 4, 4), "sd": (-1, 2, 2, 2, 2)}
    return Series(**{"name": "Autumn", **usual, **changes})  # type: ignore[arg-type]


def _index(code: int, q: int = -1, sd: int = -1, **changes: object) -> Series:
    rows = {"q": _first(q), "sd": _first(sd), "biomass": code, "columns": range(1), "timing": 0.4}
    return Series(**{"name": f"Treat{code}", **rows, **changes})  # type: ignore[arg-type]


# Inner ages, outer ages, neighbours together and a whole year.
GAPS = ((3, 1), (7, 2), (8, 0), (12, 1), (12, 2), (17, 3), *((21, a) for a in range(4)), (29, 2))

CASES = {
    "ricker_unstructured": Case(
        seed=11,
        first_age=1,
        recruitment=1,
        series=(
            _catch(years=range(YEARS - 1)),
            _spring(power=(0, 0, -1, 1, -1), q=(0, 1, 2, 5, -1), pools=True),
            _autumn(errors="US", sd=(-1, 2, 2, 3, 3), gaps=GAPS, years=range(2, YEARS)),
        ),
        keys={"corFlag": [0]},
    ),
    "no_plus_group": Case(
        seed=2,
        first_age=2,
        recruitment=2,
        plus_group=False,
        series=(
            _catch(weights="relative", gaps=((5, 0), (6, 4))),
            _spring(errors="AR", distances=(0, 1, 1, -1), gaps=GAPS),
            _autumn(errors="AR", distances=(-1, 2, 2, 2), weights="variance", gaps=GAPS[:3]),
        ),
        keys={
            # The last is overridden by that cell's weight.
            "keyXtraSd": [
                *([2, 2000 + year, age, 0] for year in range(3) for age in (2, 3)),
                *([1, 1991 + year, age, 1] for year in range(2) for age in range(2, 7)),
                [1, 2010, 3, 1],
            ]
        },
        held={("logFpar", 1): -1.1, ("itrans_rho", 0): 1.0},
    ),
    "mixtures": Case(
        seed=3,
        first_age=1,
        recruitment=3,
        series=(
            _catch(mixture=0.05, gaps=((9, 0), (14, 3))),
            _spring(mixture=0.1, errors="AR", distances=(0, 0, 0, -1), gaps=GAPS),
            _autumn(mixture=0.05, weights="relative"),
        ),
        keys={
            "constRecBreaks": [2000, 2010],
            "fracMixF": [0.05],
            "fracMixN": [0.1, 0.05, 0.05, 0, 0.02],
        },
    ),
    "biomass_indices": Case(
        seed=4,
        first_age=0,
        recruitment=2,
        series=(
            _catch(sd=(2, 0, 0, 0, 0)),
            _spring(),
            _index(0, 3, 3, power=_first(0), gaps=((4, 0),)),
            _index(1, 4, 4),
            _index(2, 5, 3, power=_first(1)),
            _index(3, years=range(10)),
            _index(4, years=range(10, 20)),
            _index(5, 6, 4, years=range(5, YEARS)),
            _index(6, 7, 3),
            _index(10, 8, 4),
        ),
        keys={"corFlag": [1]},
    ),
    "two_fleets": Case(
        seed=5,
        first_age=2,
        recruitment=61,
        series=(
            _catch(name="A", f=(-1, 0, 1, 2, 2), f_sd=(-1, 0, 0, 0, 0), sd=(-1, 0, 0, 0, 0)),
            _catch(
                name="B",
                columns=range(3),
                f=(3, 4, 5, -1, -1),
                f_sd=(1, 1, 1, -1, -1),
                sd=(3, 3, 3, -1, -1),
                errors="AR",
                distances=(0, 0, -1, -1),
                gaps=((11, 1),),
            ),
            _spring(),
            _autumn(),
            _index(1, 5, 4),
        ),
        keys={
            "corFlag": [2, 1],
            "noScaledYears": [4],
            "keyScaledYears": [2003, 2004, 2005, 2006],
            "keyParScaledYA": [[0, 0, 0, -1, -1]] * 2 + [[1] * AGES] * 2,
        },
        held={("rec_pars", 1): 9.535},
    ),
    "unfished_recruits": Case(
        seed=6,
        first_age=0,
        recruitment=1,
        series=(
            _catch(f=(-1, 0, 1, 2, 2), f_sd=(-1, 0, 1, 1, 1), sd=(-1, 0, 0, 0, 0)),
            _spring(),
            _autumn(),
        ),
    ),
    "hockey_stick": Case(
        seed=9, first_age=1, recruitment=61, series=(_catch(), _spring(), _autumn())
    ),
}
