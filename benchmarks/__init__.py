"""wqe beside its peers. Each module runs with `python -m`, and prints Markdown."""

import os

# Polars reads this once, when it is imported.
os.environ["POLARS_MAX_THREADS"] = "1"
