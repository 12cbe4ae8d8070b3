"""Lowestoft (FLR and SAM) file sets: a file for each quantity, with or without an index file."""

from mse.stocks.readers.lowestoft.file_set import holds_a_set, input_files, recognises
from mse.stocks.readers.lowestoft.stock import read

__all__ = ["holds_a_set", "input_files", "read", "recognises"]
