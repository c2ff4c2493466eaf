"""Sphinx settings. The pages are plain Markdown, and the hooks below add what a site can."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.util import logging

import wqe
from wqe import preprocessing, regression

OBJECTS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (wqe, preprocessing, regression)
    for name in module.__all__
}

project = "wqe"
release = wqe.__version__
html_theme = "furo"
html_show_copyright = False
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_codeautolink",
    "sphinx_copybutton",
    "sphinx_design",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
myst_enable_extensions = ["colon_fence"]
myst_heading_anchors = 3
autodoc_typehints = "none"
# These differ from two functions only in case, which some file systems ignore.
autosummary_filename_map = {name: f"{name}-class" for name in ("wqe.QAD", "wqe.Midsummary")}
numpydoc_show_class_members = False
codeautolink_global_preface = "import numpy as np\nimport wqe"
codeautolink_concat_default = True
# It knows a class by the private module that defines it.
codeautolink_inventory_map = {f"{o.__module__}.{o.__name__}": n for n, o in OBJECTS.items()}
copybutton_prompt_text = r">>> ?|\.\.\. ?"
copybutton_prompt_is_regexp = True

SITE_ONLY = {"index", "api"}
DIRECTIVE = re.compile(r"^\s*(```|:::)+\{|\{[a-z:]+\}`", re.MULTILINE)
GALLERY_ENTRY = re.compile(
    r"- \[(?P<title>.+?)\]\((?P<page>.+?)\.md\): (?P<text>.+)\n"
    r"(\n  !\[.*\]\((?P<picture>.+)\)\n)?\n?"
)
PUBLIC = {
    written: name
    for name, thing in OBJECTS.items()
    for written in (name, thing.__name__)
    if written != "smooth"  # also an argument of the transformers
}


def card(entry):
    options = f":link: {entry['page']}\n:link-type: doc\n"
    if entry["picture"]:
        options += f":img-top: {entry['picture']}\n:img-alt: {entry['title']}\n"
    return f":::{{grid-item-card}} {entry['title']}\n{options}\n{entry['text']}\n:::\n\n"


def grid(entries):
    return f"::::{{grid}} 1 2 3 3\n:gutter: 3\n\n{GALLERY_ENTRY.sub(card, entries[0])}::::\n\n"


def read_page(app, name, source):
    """Keep directives out of the pages, and lay out the gallery's lists as thumbnails."""
    if name.split("/")[0] not in SITE_ONLY and DIRECTIVE.search(source[0]):
        message = "a Markdown viewer cannot show this page's directive or role"
        logging.getLogger(__name__).warning(message, location=name)
    if name == "gallery":
        pages = "\n".join(entry["page"] for entry in GALLERY_ENTRY.finditer(source[0]))
        source[0] = re.sub(f"(?:{GALLERY_ENTRY.pattern})+", grid, source[0])
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n"


def link_names(app, tree):
    """Link each public name in the prose, such as `summarize` or `QAD(p)`, to its page."""
    linked_already = nodes.reference | nodes.title | addnodes.pending_xref
    for literal in list(tree.findall(nodes.literal)):
        target = PUBLIC.get(literal.astext().partition("(")[0])
        if target and not isinstance(literal.parent, linked_already):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target)
            literal.parent.replace(literal, link)
            link += literal


def setup(app):
    app.connect("source-read", read_page)
    app.connect("doctree-read", link_names)
