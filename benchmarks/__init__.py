"""wqe beside its peers. Each module runs with `python -m`, and prints Markdown."""
