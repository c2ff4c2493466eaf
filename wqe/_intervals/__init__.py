"""Confidence intervals, comparisons of groups, and prediction intervals."""
