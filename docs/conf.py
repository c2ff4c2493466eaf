"""Sphinx settings. `make docs` first runs the examples, whose output the pages show."""

import wqe

project = "wqe"
release = wqe.__version__
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build", "_plots"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
