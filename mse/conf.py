"""Lets `hydra.initialize_config_module("mse.conf")` find the configs of a checkout.

A wheel has them in a package of this name, which Python prefers to this file.
"""

import importlib.util

from mse.results.bundled import CONF

__spec__ = importlib.util.spec_from_file_location(__name__, CONF / "__init__.py")  # type: ignore[assignment]
