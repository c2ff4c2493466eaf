"""Faster routes to the number that `formula/plain` gets from one `betainc` for each row.

`strips` gives exact coefficients of many rows, and `tiles` the estimate without coefficients.
`fraction_loops.h` serves batches of short samples, and `cdf_table` serves smoothing.
"""
