"""Pickles of format 1 name this module."""

from wqe._functions.running import RunningQuantile

__all__ = ["RunningQuantile"]
