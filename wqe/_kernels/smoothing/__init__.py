"""One series under decay: its history, the rows in order, and queries on them."""
