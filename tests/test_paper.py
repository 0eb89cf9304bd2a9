"""The relative errors of the variance in the paper's examples.

The expected values are an independent recomputation, which corrects two of the printed ones.
"""

import csv
from pathlib import Path

import chaospy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import legendre, projection, splines
from scipy import stats

CASES = list(csv.reader((Path(__file__).parent / "data/variance_errors.csv").read_text().split()))
OFFSETS = np.array([0, 1, 2, 4])

# Every example is a product over its inputs. These give the factors (K, inputs) on [-1, 1].
EXAMPLES = {
    "oscillatory": lambda x: np.sin(3 * np.pi * x),
    "nonsmooth": lambda x: np.exp(-3 * abs(x)),
    "near_jump": stats.norm(scale=1 / 20).cdf,
    "ode": lambda x: [0, 1] + np.exp(abs(x) * [-1, 1]) * [1, 0.5],
    "sobol_g": lambda x: (abs(2 * x) ** 0.6 + OFFSETS) / (1 + OFFSETS),
}


@pytest.mark.parametrize("case", CASES[1:], ids=lambda case: " ".join(case[:4]))
def test_variance_error(case):
    degree, elements, multiplicity = map(int, case[1:4])
    dist, cusp = chaospy.Uniform(-1, 1), np.geomspace(1e-10, 1, 60)
    expansion = splines(degree, dist, elements=elements, knots=[0, 0] if multiplicity == 2 else [])
    x, w = legendre(np.union1d(np.linspace(-1, 1, elements + 1), np.r_[-cusp, 0, cusp]), 25)
    factors = EXAMPLES[case[0]](x[:, None])
    model = chaospy.fit_quadrature(expansion, x, w, factors)
    square, mean = np.prod(w @ factors**2), np.prod(w @ factors)
    lost = square - np.prod(chaospy.E(model**2, dist))
    assert_allclose(lost / (square - mean**2), float(case[4]), rtol=1e-6, atol=1e-12)


def test_the_second_example_on_its_tensor_product():
    dist = chaospy.Iid(chaospy.Uniform(-1, 1), 2)
    expansion = splines(2, dist, elements=20)
    model = projection(expansion, 4, lambda x: EXAMPLES["ode"](x.T).prod(axis=1))
    variance = (np.e**2 + 8 * np.e - 1) * (1 - np.e**-2) / 16 - np.sinh(1) ** 2
    assert_allclose(1 - chaospy.Var(model, dist) / variance, 3.54972e-4, rtol=1e-5)
