"""Importing the package."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import wqe
from wqe import preprocessing, regression


def run(program, **arguments):
    command = [sys.executable, "-c", program]
    return subprocess.run(command, capture_output=True, text=True, check=False, **arguments)


def test_the_import_is_light():
    heavy = "{'sklearn', 'pandas', 'dask'} & set(sys.modules)"
    assert run(f"import sys, wqe; wqe.median([1]); print({heavy})").stdout == "set()\n"


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    binaries = shutil.ignore_patterns("*.so", "*.pyd")
    shutil.copytree(Path(wqe.__file__).parent, tmp_path / "wqe", ignore=binaries)
    assert "pip install -e ." in run("import wqe", cwd=tmp_path).stderr


@pytest.mark.parametrize(
    "kind",
    [
        wqe.RunningQuantile,
        regression.WeightedIntervalRegressor,
        *(getattr(preprocessing, n) for n in preprocessing.__all__),
    ],
)
def test_a_subclass_can_assign_every_name_that_the_package_defines(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("wqe")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    instance = object.__new__(type("Own", (kind,), {}))
    assert names
    for name in names:
        setattr(instance, name, 7)
        assert getattr(instance, name) == 7


def test_no_range_or_running_sum_leaves_its_width_to_the_platform():
    """NumPy 1.26 on Windows would make them of 32 bits."""
    calls = [
        (path.name, node)
        for path in Path(wqe.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("np.arange", "np.cumsum")
    ]
    assert calls
    assert not [
        (name, call.lineno)
        for name, call in calls
        if "dtype" not in [k.arg for k in call.keywords]
    ]


def test_only_wqe_onnx_loads_onnx():
    program = "import sys, wqe.preprocessing, wqe.regression; "
    program += "print([m for m in sys.modules if 'onnx' in m])"
    assert run(program).stdout == "[]\n"


def test_wqe_onnx_says_which_extra_it_needs():
    program = "import sys; sys.modules['skl2onnx'] = None; import wqe.onnx"
    assert "pip install 'wqe[onnx]'" in run(program).stderr
