"""Importing the package, and which of its modules may know a back end."""

import re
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


def test_only_the_readers_and_the_back_ends_ask_what_holds_the_rows():
    question = re.compile(r"is_dask|is_?sparse|(Dask|Sparse)(Sample|Matrix|Cells)")
    root = Path(wqe.__file__).parent
    files = [path for path in root.rglob("*.py") if question.search(path.read_text("utf-8"))]
    paths = [path.relative_to(root) for path in files]
    others = {path.as_posix() for path in paths if path.parts[0] not in ("_input", "_samples")}
    assert others == {"preprocessing/_containers.py", "preprocessing/_lazy.py"}


def test_only_wqe_onnx_loads_onnx():
    program = "import sys, wqe.preprocessing, wqe.regression; "
    program += "print([m for m in sys.modules if 'onnx' in m])"
    assert run(program).stdout == "[]\n"


def test_wqe_onnx_says_which_extra_it_needs():
    program = "import sys; sys.modules['skl2onnx'] = None; import wqe.onnx"
    assert "pip install 'wqe[onnx]'" in run(program).stderr
