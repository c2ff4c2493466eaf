"""Importing the package."""

import shutil
import subprocess
import sys
from pathlib import Path

import wqe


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
