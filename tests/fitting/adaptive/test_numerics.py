"""The fast parts against finite differences, brute force and full tensors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from chaospy_sce.fitting.adaptive.conversion.sparsity import largest, right_orthogonal
from chaospy_sce.fitting.adaptive.conversion.train import from_products
from chaospy_sce.fitting.adaptive.formula.descent import place
from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.knot import Knot
from chaospy_sce.fitting.adaptive.formula.runs import Runs
from chaospy_sce.fitting.adaptive.formula.tree import Envelope, Factor, Sum, bind, walk
from chaospy_sce.fitting.adaptive.kernels import Kernel, deviance
from chaospy_sce.fitting.adaptive.outputs import Outputs, targets

SEEDS = st.integers(0, 1000)


def central_differences(func, theta, step=1e-6):
    moves = step * np.eye(len(theta))
    return np.array([(func(theta + move) - func(theta - move)) / (2 * step) for move in moves])


@pytest.mark.parametrize(("kind", "shape"), [("sharp", 0), ("cusp", 0.7), ("front", -2)])
def test_a_formula_knows_its_derivatives(kind, shape):
    def plane(*theta):
        return Sum([(), ((0, 1),), ((0, 2), (1, 1))], theta)

    def factor(argument):
        knot = Knot(kind, [(1, 1), (-1, 2)], [0.1, shape, 0.8, -0.5])
        return Factor(argument, [0, 3], [0.4, 0.2], [knot])

    envelope = Envelope(-1, [plane(0, 1, 0.3), plane(0.1, -1, 0)])
    root = Sum(products=[[factor(0), factor(plane(0.1, 0.6, 0.4)), envelope], [factor(1)]])
    runs = Runs(np.random.default_rng(0).uniform(-1, 1, (2, 30)), np.zeros(30), (9, 9))
    theta = bind(list(walk(root)))
    jacobian = np.empty((len(theta), 30))
    root.forward(runs)
    root.backward(np.ones(30), jacobian)

    def values(parameters):
        theta[:] = parameters
        return root.forward(runs)

    assert_allclose(jacobian, central_differences(values, theta.copy()), atol=1e-6)


def test_left_out_residuals_match_refitting_without_each_run():
    z, y = np.random.default_rng(0).uniform(-1, 1, (2, 25))
    root = Sum(products=[[Factor(0, [1, 2], [0.1, 0.1])]])
    fit = Fit(root, Runs(z[None], y, (9,)), steps=10, tolerance=1e-12)
    refitted = [
        np.polyval(np.polyfit(np.delete(z, k), np.delete(y, k), 2), z[k]) for k in range(25)
    ]
    assert_allclose(fit.left_out, y - refitted, atol=1e-6)


def test_moving_a_jump_keeps_its_pieces():
    atoms, z = [(1, 0), (1, 1), (1, 2), (-1, 0), (-1, 1)], np.array([-0.9, -0.3, 0.5, 0.8])
    knot = Knot("sharp", atoms, [0, 0, 1, 2, 3, 4, 5])
    place(knot, 0.2)
    assert_allclose(
        knot.theta[2:] @ knot.rows(z, atoms), np.where(z > 0, 1 + 2 * z + 3 * z**2, 4 - 5 * z)
    )


@pytest.mark.parametrize(("rough", "rest"), [(True, [-3]), (False, [-3, -1, -2])])
def test_the_likelihood_knows_its_gradient(rough, rest):
    generator = np.random.default_rng(0)
    z, y, theta = generator.random((2, 20)), generator.random((20, 3)), np.r_[-0.5, 0.2, rest]
    expected = central_differences(lambda t: deviance(Kernel(rough, t, 2), z, y)[0], theta)
    assert_allclose(deviance(Kernel(rough, theta, 2), z, y)[1], expected, atol=1e-6)


@given(seed=SEEDS, rank=st.integers(1, 4), tolerance=st.sampled_from([1e-20, 1e-3, 0.5]))
def test_the_kept_coefficients_are_exact_and_the_dropped_ones_small(seed, rank, tolerance):
    generator = np.random.default_rng(seed)
    factors = [
        generator.standard_normal((rank, size)) / 3.0 ** np.arange(size) for size in (3, 5, 4)
    ]
    full = np.einsum("ri,rj,rk->ijk", *factors)
    cores, _ = right_orthogonal(from_products(factors, 1e-20))
    indices, coefficients = largest(cores, tolerance, most=100)
    assert not indices[0].any()
    assert_allclose(coefficients[:, 0], full[tuple(indices.T)], atol=1e-10)
    assert np.sum(full**2) - np.sum(coefficients**2) < tolerance + 1e-10


@given(seed=SEEDS, rank=st.integers(1, 8), outputs=st.sampled_from([1, 5, 40]))
def test_targets_give_the_outputs_back(seed, rank, outputs):
    generator = np.random.default_rng(seed)
    y = generator.standard_normal((30, rank)) @ generator.standard_normal((rank, outputs))
    standard = Outputs.standardised(y)
    found = targets(standard.values)
    assert found.columns.shape[1] == min(rank, outputs)
    assert_allclose(
        standard.mean + standard.spread * (found.columns @ found.loadings), y, atol=1e-9
    )
