import numpy as np
from numpy.typing import NDArray

def shuffled_ring(
    random: np.random.RandomState, bounds: NDArray[np.intp]
) -> NDArray[np.intp]: ...
