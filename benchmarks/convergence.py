"""The share of refits that converge in each herring scenario, and when the stock is ill-used."""

import tempfile
from pathlib import Path

import mse
from mse.study.config.compose import compose

SCENARIOS = "experiment=herring_robustness"
MODELS = list(compose([SCENARIOS])["operating_model"])
# Catches that no herring stock sustains, and rules that close and reopen again and again.
HARD = {
    "collapse": ["harvest_rule.constant_catch.catch=150000", "harvest_rule.constant_f.f=1.5"],
    "closure_and_reopening": [
        "harvest_rule.constant_f.f=0",
        "harvest_rule.amendment8.psi=3",
        "harvest_rule.amendment8.lo=0.8",
        "harvest_rule.amendment8.up=0.9",
    ],
}
TARGETS = dict.fromkeys([*MODELS, *HARD], (0.999, None))


def measure() -> dict[str, float]:
    figures: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, words in {"scenarios": [SCENARIOS], **HARD}.items():
            results = mse.run(*words, replicates=64, report=False, output=Path(folder, name))
            rows = results.trajectories
            # The worst rule in each, so that easy rules cannot hide a hard one.
            shares = rows.groupby(["operating_model", "procedure"]).converged.mean()
            if name == "scenarios":
                figures |= {str(k): x for k, x in shares.groupby("operating_model").min().items()}
                continue
            figures[name] = shares.min()
            figures[f"{name}_evaluations_per_refit"] = rows.evaluations.mean()
            figures[f"{name}_ms_per_refit"] = 1e3 * results.run["seconds"]["simulate"] / len(rows)
            figures[f"{name}_years_closed"] = (rows.quota == 0).mean()
            figures[f"{name}_years_below_5_percent"] = (rows.ssb < 0.05 * rows.ssb0).mean()
    return figures
