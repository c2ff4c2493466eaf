"""Reads what users pass. No other package knows pandas, Polars, Arrow, xarray or masks."""
