"""Loops over columns that are no quantiles: keys, ranks, scales, and maps through knots."""
