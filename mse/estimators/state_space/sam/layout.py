"""Which parameter and which state goes where in SAM's model, for one stock and configuration."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Int

from mse.estimators.state_space.errors import Correlation
from mse.estimators.state_space.rows import Positions
from mse.stocks.aged_series import TOTAL_CATCH, TOTAL_LANDINGS, AgedData, AgedSeries, SeriesKind
from mse.stocks.sam_configuration import Covariance, SamConfiguration

NONE = -1  # in place of a parameter's position, this stands for the value 0
CORRELATIONS: dict[int, Correlation] = {0: "none", 1: "equal", 2: "ar1"}
# SAM's names, in its order.
PARAMETERS = (
    "logFpar", "logQpow", "logSdLogFsta", "logSdLogN", "logSdLogP", "logSdLogObs",
    "transfIRARdist", "sigmaObsParUS", "rec_pars", "itrans_rho", "rhop", "logScale",
    "logAlphaSCB", "logXtraSd",
)  # fmt: skip


@dataclass(frozen=True)
class Series:
    """One of SAM's "fleets". Its *cells* are its ages, its sampling periods or its one value."""

    kind: SeriesKind
    number: int  # among those of its kind
    cells: Positions  # among those of all series
    columns: Positions  # of its values, which for ages are their positions
    timing: float
    plus_group: bool  # whether its last age counts all older fish
    observes: int  # as an index of biomass
    covariance: Covariance
    correlation: Positions  # of the distances between its ages, or of an unstructured matrix
    mixture: float
    missing: Positions  # the states that stand for its missing values, if it needs any


@dataclass(frozen=True)
class Walk:
    """States that follow a random walk together."""

    states: Positions
    correlation: Correlation
    log_sd: Positions
    rho: int


@dataclass(frozen=True)
class Layout:
    """A year's states are log N, log F, the larval grounds' log shares, and some missing values.

    Fields that are named for a parameter hold its position.
    """

    sizes: dict[str, int]  # how many parameters have each name
    used: Positions  # the parameters that anything reads
    ages: int
    states: int
    f_states: Int[np.ndarray, "fleet age"]  # among a year's states
    f_positions: tuple[int, int]
    plus_group: bool
    n_sd: Positions
    n_mixture: np.ndarray
    recruitment: int  # SAM's code
    recruitment_lag: int  # 0 unless there is a stock-recruit curve
    rec_pars: Positions  # those of the curve, or the mean of each year
    f_walks: tuple[Walk, ...]
    f_mixture: float
    series: tuple[Series, ...]
    # By cell.
    log_q: Positions
    log_power: Positions
    log_sd: Positions
    period: Positions  # of a larval index
    log_scale: Int[np.ndarray, "year cell"]
    extra_sd: Int[np.ndarray, "year cell"]
    larval_walk: Walk | None
    larval_lag: int  # SAM ends the walk in the model's last year, though the larvae may end before

    def of_kind(self, kind: SeriesKind) -> list[Series]:
        return [one for one in self.series if one.kind == kind]

    def named(self, name: str) -> Positions:
        first = sum(self.sizes[x] for x in PARAMETERS[: PARAMETERS.index(name)])
        return first + np.arange(self.sizes[name])

    @property
    def mixed_sds(self) -> Positions:
        """Those of the errors that have a t mixture."""
        mixed = [self.log_sd[one.cells] for one in self.series if one.mixture]
        mixed += [walk.log_sd for walk in self.f_walks if self.f_mixture]
        return np.concatenate([*mixed, self.n_sd[self.n_mixture > 0]])

    @property
    def labels(self) -> list[str]:
        return [f"{name}[{key}]" for name in PARAMETERS for key in range(self.sizes[name])]


@dataclass
class _Keys:
    """Turns keys into positions. Each name must be asked for in SAM's order, and all at once."""

    sizes: dict[str, int] = field(default_factory=dict)
    used: list[int] = field(default_factory=list)

    def __call__(self, name: str, keys: np.ndarray | list[int], least: int = 0) -> np.ndarray:
        keys, first = np.asarray(keys, int), sum(self.sizes.values())
        self.sizes[name] = max(int(keys.max(initial=NONE)) + 1, least)
        self.used += list(first + keys[keys >= 0])
        return np.where(keys >= 0, first + keys, NONE)


def lay_out(data: AgedData, configuration: SamConfiguration, years: np.ndarray) -> Layout:
    """`years` are the data's, and any more that refits will add."""
    c, ages, keys = configuration, len(data.ages), _Keys()
    columns = [_columns(data, c, row) for row in range(len(data.series))]
    ends = np.cumsum([len(x) for x in columns])
    row, column = np.repeat(np.arange(len(columns)), np.diff([0, *ends])), np.concatenate(columns)
    kind = np.array([one.kind for one in data.series])[row]
    keyed = row, np.where(kind == "larvae", 0, column)
    larvae = [one for one in data.series if one.kind == "larvae"]
    f_count, grounds = c.f_states.max() + 1, max(len(larvae) - 1, 0)
    # A state belongs to the first fleet and age that has it.
    owner = np.array([np.argwhere(c.f_states == state)[0] for state in range(f_count)]).T

    log_q, log_power = keys("logFpar", c.q[keyed]), keys("logQpow", c.q_power[keyed])
    f_sd, n_sd = keys("logSdLogFsta", c.f_sd[*owner]), keys("logSdLogN", c.n_sd)
    larval_sd = keys("logSdLogP", c.larval_sd[:grounds])
    own_sd = ~np.isin(c.observes[row], (TOTAL_CATCH, TOTAL_LANDINGS))
    log_sd = keys("logSdLogObs", np.where(own_sd, c.observation_sd[keyed], NONE))
    gaps = [
        c.age_distance[n, x[:-1]] if c.covariance[n] == "AR" else x[:0]
        for n, x in enumerate(columns)
    ]
    pairs = [len(x) * (len(x) - 1) // 2 * (c.covariance[n] == "US") for n, x in enumerate(columns)]
    distances = np.split(
        keys("transfIRARdist", np.concatenate(gaps)), np.cumsum([len(x) for x in gaps])
    )
    factors = np.split(keys("sigmaObsParUS", np.arange(sum(pairs))), np.cumsum(pairs))
    periods = (years[:, None] > c.recruitment_breaks).sum(axis=1)
    curve = periods if c.recruitment == 3 else np.arange(2 if c.recruitment else 0)
    rec_pars = keys("rec_pars", curve)
    flags = c.f_correlation * (np.bincount(owner[0], minlength=len(c.f_correlation)) > 1)
    rho = keys(
        "itrans_rho", np.where(flags, np.cumsum(flags > 0) - 1, NONE), (c.f_correlation > 0).sum()
    )
    larval_rho = keys("rhop", [0] if grounds > 1 else [NONE])
    scale = np.full((len(years), len(row)), NONE)
    for year, by_age in zip(c.scaled_years[::-1], c.catch_scale[::-1], strict=True):
        scale[years == year] = np.where(kind == "catch", by_age[column], NONE)
    log_scale = keys("logScale", scale)
    later = (kind == "larvae") & (np.diff(row, prepend=NONE) == 0)
    period = keys("logAlphaSCB", np.where(later, np.cumsum(later) - 1, NONE))
    extra = np.full((len(years), len(row)), NONE)
    for number, year, age, key in c.extra_sd[::-1]:
        extra[np.ix_(years == year, (row == number) & (data.ages[column] == age))] = key
    # A weight overrides an extra SD.
    weights = np.hstack([x.weights[:, own] for x, own in zip(data.series, columns, strict=True)])
    extra[: len(weights)][np.isfinite(weights)] = NONE
    extra_sd = keys("logXtraSd", extra, c.extra_sd[:, 3].max(initial=NONE) + 1)

    series: list[Series] = []
    states = ages + f_count + grounds
    for n, one in enumerate(data.series):
        cells, mixture = np.flatnonzero(row == n), float(c.observation_mixture[n] * one.has_ages)
        missing = states + np.arange(len(cells) * (mixture > 0 and c.covariance[n] != "ID"))
        states += len(missing)
        series.append(
            Series(
                kind=one.kind,
                number=sum(x.kind == one.kind for x in series),
                cells=cells,
                columns=columns[n],
                timing=float(one.timing),
                plus_group=bool(c.plus_group[n]),
                observes=int(c.observes[n]),
                covariance=c.covariance[n],
                correlation=np.r_[distances[n], factors[n]],
                mixture=mixture,
                missing=missing,
            )
        )
    f_walks = tuple(
        Walk(ages + np.flatnonzero(own), CORRELATIONS[flags[fleet]], f_sd[own], int(rho[fleet]))
        for fleet in np.unique(owner[0])
        for own in [owner[0] == fleet]
    )
    shares = ages + f_count + np.arange(grounds)
    return Layout(
        sizes=keys.sizes,
        used=np.unique(keys.used),
        ages=ages,
        states=int(states),
        f_states=np.where(c.f_states >= 0, ages + c.f_states, NONE),
        f_positions=(int(c.f_ages[0] - data.ages[0]), int(c.f_ages[1] - data.ages[0])),
        plus_group=bool(c.plus_group[0]),
        n_sd=n_sd,
        n_mixture=c.n_mixture,
        recruitment=c.recruitment,
        recruitment_lag=0 if c.recruitment in (0, 3) else int(data.ages[0]),
        rec_pars=rec_pars,
        f_walks=f_walks,
        f_mixture=float(c.f_mixture),
        series=tuple(series),
        log_q=log_q,
        log_power=log_power,
        log_sd=log_sd,
        period=period,
        log_scale=log_scale,
        extra_sd=extra_sd,
        larval_walk=Walk(shares, "equal", larval_sd, int(larval_rho[0])) if grounds else None,
        larval_lag=len(data.years) - 1 - spanned(larvae)[1] if grounds else 0,
    )


def spanned(series: list[AgedSeries]) -> tuple[int, int]:
    """The positions of the first and the last year in which any of these has a value."""
    years = np.flatnonzero(np.isfinite([one.values for one in series]).any(axis=(0, 2)))
    return (int(years[0]), int(years[-1])) if len(years) else (0, -1)


def _columns(data: AgedData, configuration: SamConfiguration, row: int) -> Positions:
    series = data.series[row]
    columns = np.arange(len(data.ages))[data.columns(series)]
    if series.kind == "catch":
        return np.asarray(columns[configuration.f_states[row, columns] >= 0])
    return columns[:1] if series.kind == "biomass" else columns
