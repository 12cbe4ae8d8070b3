"""The settings of an age-structured operating model, and the ranges that other models share."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from annotated_types import Interval

from mse.conditioning.components import RegionSettings
from mse.conditioning.consumption import FishPredation
from mse.conditioning.monitoring import ObservationSettings
from mse.conditioning.predation import Predation
from mse.conditioning.predators import Predators
from mse.conditioning.recruitment import RecruitmentSettings
from mse.conditioning.supplied import SuppliedSettings
from mse.errors import InputError
from mse.stocks.stock import Stock
from mse.stocks.variation import RegimeSettings, VariationSettings
from mse.validation import Correlation, Count, NonNegative, Settings, Share, validate

Multiplier = Annotated[float, Interval(gt=0, le=10)]
Spread = Annotated[float, Interval(ge=0, le=3)]


class AgeStructuredSettings(Settings):
    """How an age-structured operating model departs from the stock's accepted fit.

    Attributes:
        stock: The name of a bundled stock, or the path of a stock's folder or file.
        name: The stock's name in the results. None keeps the name that it has.
        bam_output: The folder of the menhaden assessment's output, whose history and data then
            replace the simulated ones.
        view: Another assessment in the stock's folder, which is taken as the truth.
        past_data: Whether estimators see the `real` past data, or data that are `simulated` from
            each replicate's history.
        regions: The separate populations that make up the stock. Every other setting holds in each.
        steepness: The steepness of the Beverton-Holt curve. None keeps the accepted curve.
        m_multiplier: The factor on the last historical natural mortality, at every age.
        m_ramp_years: The years over which that factor is reached.
        weight_multiplier: The factor on the last historical weights, at every age.
        weight_ramp_years: The years over which that factor is reached.
        length_multiplier: The factor on the last historical lengths, at every age. Weights follow,
            and so does the selectivity at age of whatever selects by length.
        length_ramp_years: The years over which that factor is reached.
        selectivity_years: The number of last historical years whose pattern of F is projected.
        recruitment: The curve, years and covariates of recruitment, if they are fitted anew.
        recruitment_multiplier: The factor on the recruits of every projected year.
        recruitment_sd: The standard deviation of log recruitment. None takes the fit's.
        recruitment_autocorrelation: The lag-1 correlation of log recruitment. None takes the fit's.
        regimes: Levels of recruitment between which the stock switches, in place of its own.
        variation: How biology and selectivity vary from year to year, laid over the stock's own.
        survival_sd: The standard deviation of the log of errors in survival: one, or one from each
            age on. None takes the fit's.
        survival_correlation: Their correlation between neighbouring ages. None takes the fit's.
        supplied: Tables that replace the model's own draws, or its future biology.
        catch_time: The share of the year gone when its whole catch is taken. None spreads it out.
        start_cv: The CV of the replicates' starting numbers. None takes the fit's.
        unreported_catch: The catch that is taken but not reported, as a share of the reported.
        max_f: The highest F that the fishery can reach, per year.
        observation: The errors and sample sizes of future data.
        predation: The part of M that is predation, where the assessment has split M.
        fish_predation: The part of M that is predation, from tables of consumption.
        predators: Predators that depend on the stock but do not affect it, by name.
    """

    stock: str
    name: str | None = None
    bam_output: str | None = None
    view: str | None = None
    past_data: Literal["real", "simulated"] = "real"
    regions: RegionSettings | None = None
    steepness: Annotated[float, Interval(gt=0.2, lt=1)] | None = None
    m_multiplier: Multiplier = 1.0
    m_ramp_years: Count = 1
    weight_multiplier: Multiplier = 1.0
    weight_ramp_years: Count = 1
    length_multiplier: Annotated[float, Interval(ge=0.5, le=2)] = 1.0
    length_ramp_years: Count = 1
    selectivity_years: Count = 1
    recruitment: RecruitmentSettings = RecruitmentSettings()
    recruitment_multiplier: Multiplier = 1.0
    recruitment_sd: Spread | None = None
    recruitment_autocorrelation: Correlation | None = None
    regimes: RegimeSettings = RegimeSettings()
    variation: VariationSettings = VariationSettings()
    survival_sd: Spread | dict[int, Spread] | None = None
    survival_correlation: Correlation | None = None
    supplied: SuppliedSettings = SuppliedSettings()
    catch_time: Share | None = None
    start_cv: Spread | None = None
    unreported_catch: NonNegative = 0.0
    max_f: Multiplier = 3.0
    observation: ObservationSettings = ObservationSettings()
    predation: Predation | None = None
    fish_predation: FishPredation | None = None
    predators: Predators | None = None

    def check_against(self, stock: Stock) -> None:
        """Refuse supplied tables, or a catch at one time, that the model could not keep to."""
        for key in ("regions", "predation", "fish_predation"):
            if getattr(self, key):
                self.require_one_population(key)
        if stock.description.components:
            self.require_one_population(f"the components of {stock.key}")
        if self.catch_time is not None and stock.description.seasons:
            raise InputError(
                f"{stock.key} has seasons, which say when its fish are caught. Leave catch_time "
                "null, and give its fleets a short season instead."
            )

    def require_one_population(self, other: str) -> None:
        """Refuse what only a stock that is fished and projected by itself can take."""
        for key, default in (("catch_time", None), ("supplied", SuppliedSettings())):
            if getattr(self, key) != default:
                raise InputError(f"{key} cannot be combined with {other}. Leave one of them out.")

    @classmethod
    def of(cls, keywords: Mapping[str, object]) -> Self:
        """The keywords of a call, whose names are checked here. Only configs check the values.

        A program may pass what a config cannot, such as a path or one of NumPy's integers.
        """
        names = {key: "" for key in keywords if key == "stock" or key not in cls.model_fields}
        return validate(cls, names).model_copy(update=keywords)
