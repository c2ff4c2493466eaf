"""The public functions, and the one place that chooses between memory and Dask."""
