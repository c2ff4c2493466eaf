"""Import this package, and ``skl2onnx.to_onnx`` converts pipelines with wqe's transformers."""

try:
    import skl2onnx as _skl2onnx
except ImportError as error:
    raise type(error)(
        f"wqe.onnx cannot import skl2onnx ({error}); pip install 'wqe[onnx]' installs it, "
        "with a version of scikit-learn that it supports"
    ) from error

from wqe import preprocessing as _preprocessing
from wqe import regression as _regression
from wqe.onnx import _containers, _steps

__all__: list[str] = []

for _kind in _containers.CONTAINERS:
    _skl2onnx.update_registered_parser(_kind, _containers.parse_container)
for _name in _preprocessing.__all__:
    _skl2onnx.update_registered_parser(getattr(_preprocessing, _name), _steps.parse_step)
_skl2onnx.update_registered_parser(
    _regression.WeightedIntervalRegressor, _steps.refuse_regressor
)
