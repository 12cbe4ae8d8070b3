"""Food webs outside a study: read, inspect, simulate and fit one, and find what predators need."""

from mse.conditioning.food_web.fit import fit_vulnerabilities
from mse.stocks.readers.web_folder import read_web
from mse.workflows.ecological import Tradeoff

__all__ = ["Tradeoff", "fit_vulnerabilities", "read_web"]
