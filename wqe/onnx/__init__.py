"""Import this package, and ``skl2onnx.to_onnx`` converts pipelines with wqe's transformers."""

try:
    import skl2onnx as _skl2onnx  # noqa: F401
except ImportError as error:
    raise type(error)(
        f"wqe.onnx cannot import skl2onnx ({error}); pip install 'wqe[onnx]' installs it, "
        "with a version of scikit-learn that it supports"
    ) from error

from wqe.onnx import _parsers

__all__: list[str] = []

_parsers.register()
