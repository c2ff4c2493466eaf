"""Pickles of format 1 name this module."""

from wqe._engine.statistics import QAD, Midsummary, QuantileRange

__all__ = ["QAD", "Midsummary", "QuantileRange"]
