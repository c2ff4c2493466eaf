"""Import this package, and ``skl2onnx.to_onnx`` converts pipelines with wqe's transformers."""

try:
    import skl2onnx as _skl2onnx  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"wqe.onnx needs {error.name}; install it with: pip install 'wqe[onnx]'",
        name=error.name,
    ) from error

from wqe.onnx import _registration

__all__: list[str] = []

_registration.register()
