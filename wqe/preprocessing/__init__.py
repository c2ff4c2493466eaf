"""scikit-learn transformers built on weighted quantiles."""

from wqe.preprocessing._discretizer import WeightedQuantileDiscretizer
from wqe.preprocessing._encoder import WeightedQuantileEncoder
from wqe.preprocessing._imputer import WeightedQuantileImputer
from wqe.preprocessing._quantile_transformer import WeightedQuantileTransformer
from wqe.preprocessing._scaler import WeightedRobustScaler
from wqe.preprocessing._smoother import QuantileSmoother
from wqe.preprocessing._winsorizer import WeightedWinsorizer

__all__ = [
    "QuantileSmoother",
    "WeightedQuantileDiscretizer",
    "WeightedQuantileEncoder",
    "WeightedQuantileImputer",
    "WeightedQuantileTransformer",
    "WeightedRobustScaler",
    "WeightedWinsorizer",
]
