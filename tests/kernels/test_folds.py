"""The encoder's own folds are scikit-learn's."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import KFold

from wqe.preprocessing._folds import partition


@pytest.mark.parametrize("generator", [np.random.MT19937, np.random.PCG64])
@pytest.mark.parametrize("shuffle", [True, False])
def test_folds_and_the_random_state_are_those_of_kfold(generator, shuffle):
    own, theirs = (np.random.RandomState(generator(0)) for _ in range(2))
    for n in [*range(2, 35), 2**14, 2**14 + 1, 2**14 + 2, 100_003]:
        y, count = np.zeros(n), n if n < 9 else 2 + n % 5
        splitters = [
            KFold(count, shuffle=shuffle, random_state=random if shuffle else None)
            for random in (own, theirs)
        ]
        order, folds = partition(splitters[0], y, y, None)
        for (train, test), expected in zip(folds, splitters[1].split(y), strict=True):
            assert_array_equal(np.sort(order[train]), expected[0])
            assert_array_equal(order[test], expected[1])
        assert own.random() == theirs.random()
