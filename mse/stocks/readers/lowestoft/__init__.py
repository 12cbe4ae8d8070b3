"""Lowestoft (FLR and SAM) file sets: a file for each quantity, with or without an index file."""

from mse.stocks.readers.lowestoft.file import is_lowestoft
from mse.stocks.readers.lowestoft.file_set import SUFFIXES, candidates, holds_a_set
from mse.stocks.readers.lowestoft.read import read_lowestoft

__all__ = ["SUFFIXES", "candidates", "holds_a_set", "is_lowestoft", "read_lowestoft"]
