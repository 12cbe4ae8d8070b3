"""How far each procedure's estimates lie from the truth, whatever metrics the study chose.

An error is the median over replicates of the estimate over the truth, less one. Within a
replicate, that ratio is the geometric mean over the period's years that have an estimate.
"""

# Each quantity's estimate and its truth, as columns of a trajectory. Reference points are judged
# against those of the year's own biology, which are what an assessment tries to estimate.
QUANTITIES = {
    "ssb": ("ssb_estimate", "ssb"),
    "f_msy": ("f_msy_estimate", "moving_f_msy"),
    "ssb_msy": ("ssb_msy_estimate", "moving_ssb_msy"),
    "ssb0": ("ssb0_estimate", "moving_ssb0"),
}
REFERENCE_POINTS = ("f_msy", "ssb_msy", "ssb0")
COLUMNS = ["quantity", "period", "value", "mc_error", "not_compared"]
FARTHEST = 1e3  # a ratio is held within this factor, so that a year with no fish stays finite

# Reasons why an estimate cannot be set beside the truth.
ONE_BIOMASS = dict.fromkeys(
    QUANTITIES, "the estimator sees one biomass, and the operating model has spawners by age"
)
SURVEY_PROXIES = dict.fromkeys(
    REFERENCE_POINTS, "the estimator's reference points are proxies taken from a survey"
)
OWN_BASIS = dict.fromkeys(
    ("f_msy", "ssb_msy"), "the estimator uses an SPR proxy that is not the operating model's basis"
)
