"""Confidence intervals, survey designs and prediction intervals."""
