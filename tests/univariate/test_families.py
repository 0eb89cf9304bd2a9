import chaospy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import by_probability, cube, gram, legendre, projection, splines
from scipy import special, stats
from scipy.interpolate import BSpline

import chaospy_sce

UNIT = chaospy.Uniform(0, 1)


@pytest.mark.parametrize(
    "degree, knots", [(0, [0.3, 0.6]), (1, [0.4, 0.4, 0.7]), (3, [0.1, 0.5, 0.5])]
)
def test_the_default_is_the_papers_cholesky_whitening(degree, knots):
    nodes, weights = by_probability(stats.beta(3, 2), knots)
    vector = np.r_[[0] * (degree + 1), knots, [1] * (degree + 1)]
    auxiliary = BSpline(vector, np.eye(len(knots) + degree + 1), degree)(nodes).T
    auxiliary[0] = 1
    factor = np.linalg.cholesky(auxiliary * weights @ auxiliary.T)
    found = splines(degree, chaospy.Beta(3, 2), knots=knots)(nodes)
    assert_allclose(factor @ found, auxiliary, atol=1e-9)


def test_multilevel_starts_with_the_orthonormal_polynomials():
    x, degrees = np.linspace(-3, 3, 20), np.arange(5)[:, None]
    hermite = special.eval_hermitenorm(degrees, x) / np.sqrt(special.factorial(degrees))
    expansion = splines(4, chaospy.Normal(), elements=7, whitening="multilevel")
    assert_allclose(expansion[:5](x), hermite, atol=1e-11)


def test_multilevel_takes_the_knots_by_bisection():
    fine = splines(2, UNIT, elements=8, whitening="multilevel")
    x = np.linspace(0, 1, 50)
    for elements in (2, 4):
        coarse = splines(2, UNIT, elements=elements, whitening="multilevel")
        assert_allclose(abs(fine[: len(coarse)](x)), abs(coarse(x)), atol=1e-11)


@given(
    st.integers(0, 5),
    st.dictionaries(st.integers(1, 99), st.integers(1, 6), max_size=6),
    st.integers(0, 99),
)
def test_any_spline_of_the_space_is_reproduced(degree, marks, seed):
    knots = np.repeat(np.array([*marks]) / 100, [min(m, degree + 1) for m in marks.values()])
    vector = np.r_[[0] * (degree + 1), np.sort(knots), [1] * (degree + 1)]
    rng = np.random.default_rng(seed)
    spline = BSpline(vector, rng.standard_normal(len(knots) + degree + 1), degree)
    model = projection(
        splines(degree, chaospy.Beta(2, 1.5), knots=knots), degree, lambda x: spline(x[0])
    )
    x = np.r_[rng.random(50), knots]
    assert_allclose(model(x), spline(x), atol=1e-8)


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_the_error_falls_as_the_element_size_to_the_degree_plus_one(degree):
    nodes, weights = legendre(np.linspace(0, 1, 41))
    errors = []
    for elements in (20, 40):
        model = projection(splines(degree, UNIT, elements=elements), 6, lambda x: np.sin(3 * x[0]))
        errors.append(weights @ (model(nodes) - np.sin(3 * nodes)) ** 2)
    assert_allclose(np.log2(errors[0] / errors[1]) / 2, degree + 1, atol=0.1)


@pytest.mark.parametrize("whitening", ["cholesky", "multilevel"])
def test_elements_with_almost_no_mass(whitening):
    dist = chaospy.Normal()
    expansion = splines(2, dist, elements=12, spacing="uniform", whitening=whitening)
    rule = by_probability(stats.norm(), np.linspace(dist.lower[0], dist.upper[0], 13))
    assert_allclose(gram(expansion, *rule), np.eye(14), atol=1e-7)


def test_a_high_degree():
    assert_allclose(
        gram(splines(25, UNIT, elements=1), *legendre([0, 1], 26)), np.eye(26), atol=1e-8
    )


@pytest.mark.parametrize(
    "options, sizes",
    [
        ({}, (6, 6)),
        ({"elements": [1, 3]}, (3, 5)),
        ({"knots": [0.5]}, (4, 4)),
        ({"knots": 0.5}, (4, 4)),
        ({"knots": {1: [0.7, 0.2, 0.7]}}, (3, 6)),
        ({"knots": [[], np.array([0.5])]}, (3, 4)),
        ({"knots": [0.3, 0.3], "elements": 10}, (13, 13)),
        ({"knots": np.float32([0.3]), "elements": 10}, (12, 12)),
        ({"knots": [0, 0, 0, 0.5, 1, 1, 1]}, (4, 4)),
    ],
)
def test_knots_are_laid_over_the_mesh(options, sizes):
    assert len(splines(2, cube(2), **options)) == sizes[0] * sizes[1]


def test_an_open_knot_vector_on_bounds_that_rounding_moves():
    assert len(splines(1, chaospy.Uniform(0.1, 0.7), knots=[0.1, 0.1, 0.4, 0.7, 0.7])) == 3


def test_a_run_on_a_jump_of_the_mesh_lies_to_its_right():
    model = projection(splines(0, UNIT, elements=10), 0, lambda x: np.floor(10 * x[0]))
    assert_allclose(model(np.arange(10) / 10), np.arange(10), atol=1e-12)


@pytest.mark.parametrize("order", [0, 1, 4])
def test_gauss_rules_are_exact_for_the_inputs_law(order):
    nodes, weights = chaospy_sce.generate_quadrature(
        order, splines(0, chaospy.Gamma(0.5), elements=3)
    )
    knot, top = stats.gamma(0.5).ppf(2 / 3), 2 * order + 1
    assert nodes.shape == (1, 3 * (order + 1))
    expected = special.gammaincc(top + 0.5, knot) * special.gamma(top + 0.5) / special.gamma(0.5)
    assert_allclose(weights @ (nodes[0] ** top * (nodes[0] > knot)), expected, rtol=1e-11)
