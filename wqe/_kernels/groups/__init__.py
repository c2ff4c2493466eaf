"""Loops for groups: keys, folds, ranks, shrinkage, and maps through knots."""
