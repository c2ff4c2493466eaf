"""Loops over columns that estimate nothing: group keys, and maps through knots."""
