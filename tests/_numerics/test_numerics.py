"""The plain arithmetic, against NumPy."""

import numba
import numpy as np
import pytest

from gridpsv._numerics.elementary import exp, expm1, log, log1p
from gridpsv._numerics.single import working


@numba.njit
def elementary(values, result):
    x, out = working(values), working(result)
    for i in range(x.size):
        out[0, i], out[1, i], out[2, i], out[3, i] = exp(x[i]), expm1(x[i]), log(abs(x[i])), log1p(abs(x[i]))


@pytest.mark.parametrize(("dtype", "tolerance"), [("f4", 4e-7), ("f8", 3e-14)])
def test_exp_and_log(dtype, tolerance):
    x = (np.linspace(-1, 1, 20_000) ** 5 * 80).astype(dtype)
    found, exact = np.empty((4, x.size), dtype), x.astype(float)
    elementary(x, found)
    np.testing.assert_allclose(
        found, [np.exp(exact), np.expm1(exact), np.log(abs(exact)), np.log1p(abs(exact))], rtol=tolerance
    )
