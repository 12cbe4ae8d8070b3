"""Stock Synthesis's finished assessment: its Report.sso, from version 3.24 on."""

from mse.stocks.readers.synthesis.files import input_files, recognises
from mse.stocks.readers.synthesis.stock import read

__all__ = ["input_files", "read", "recognises"]
