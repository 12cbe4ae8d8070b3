"""A food web as an operating model, and its fit to time series."""

from mse.conditioning.food_web.build import food_web

__all__ = ["food_web"]
