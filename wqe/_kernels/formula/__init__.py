"""The paper: n*, the CDF F and its window, the coefficients W, and sum(W x)."""
