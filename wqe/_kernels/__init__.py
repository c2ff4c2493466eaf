"""Typed loops. Python validates, allocates and raises; these only compute."""
