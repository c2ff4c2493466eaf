"""What `help`, an editor and a type checker show."""

import ast
import inspect
import re
import runpy
import typing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import wqe
from wqe import preprocessing, regression

MODULES = wqe, preprocessing, regression
PUBLIC = [getattr(module, name) for module in MODULES for name in module.__all__]


def test_every_docstring_stands_in_the_source_and_names_every_parameter():
    for thing in PUBLIC:
        (definition,) = ast.parse(inspect.getsource(thing)).body
        text = ast.get_docstring(definition)
        assert text == inspect.getdoc(thing)
        headings = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?\n    ", text, re.MULTILINE)
        assert set(inspect.signature(thing).parameters) <= set(", ".join(headings).split(", "))


def test_help_opens_with_a_short_signature():
    for thing in PUBLIC:
        signature = inspect.signature(thing)
        for_types = 30 * len(signature.parameters) if inspect.isclass(thing) else 0
        assert len(str(signature)) < 200 + for_types
    assert str(inspect.signature(wqe.quantile)) == (
        "(x, q, weights=None, *, axis=<all>, dim=None, keepdims=False, nan_policy='omit', "
        "n_jobs=None, method='hf', type=7, width=None, ess=None)"
    )


def test_the_declared_types_are_those_returned(monkeypatch):
    checked = []

    def assert_type(value, declared):
        checked.append(declared)
        if declared == NDArray[np.float64]:
            assert type(value) is np.ndarray and value.dtype == np.float64
        else:
            assert type(value) is declared

    monkeypatch.setattr(typing, "assert_type", assert_type)
    runpy.run_path(str(Path(__file__).with_name("user_script.py")))
    assert checked
