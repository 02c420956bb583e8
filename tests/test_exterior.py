from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from streampca.exterior import lift, plucker


@given(seed=st.integers(0, 999), p=st.integers(4, 7), k=st.integers(1, 4))
def test_identities(seed, p, k):
    rng = np.random.default_rng(seed)
    a, b, matrix = (
        rng.standard_normal((p, k)),
        rng.standard_normal((p, k)),
        rng.standard_normal((p, p)) / p,
    )
    assert plucker(a) @ plucker(b) == pytest.approx(np.linalg.det(a.T @ b))  # Cauchy and Binet
    np.testing.assert_allclose(
        expm(lift(matrix, k)) @ plucker(a), plucker(expm(matrix) @ a), atol=1e-10
    )
    sums = sorted(map(sum, combinations(np.linalg.eigvalsh(matrix + matrix.T), k)))
    np.testing.assert_allclose(np.linalg.eigvalsh(lift(matrix + matrix.T, k)), sums, atol=1e-12)


def test_sizes_that_cannot_fit_are_refused():
    for call in (
        lambda: plucker(np.eye(400, 5)),
        lambda: lift(np.eye(60), 5),
        lambda: plucker(np.eye(900, 400)),
    ):
        with pytest.raises(ValueError, match="small p and k"):
            call()
