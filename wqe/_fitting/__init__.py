"""How an estimator reads its rows, and learns statistics of columns and of groups."""
