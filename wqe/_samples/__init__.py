"""Weighted rows, perhaps in groups: `read_sample` reads them, and `Sample` estimates."""
