"""The same reductions over chunks. Imported only when the input is a Dask collection."""
