import chaospy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import cube, in_new_process, random_model, splines

from chaospy_sce.expansion import components
from chaospy_sce.expansion.factored import Factored

MIXED = chaospy.J(
    chaospy.Normal(0.5, 0.2), chaospy.Uniform(0, 1), chaospy.Beta(2, 2), chaospy.Uniform(0, 1)
)
BASES = {
    "steps": (0, cube(2), {}),
    "one input, many knots": (3, cube(1), {"elements": 70}),
    "linear tensor": (1, cube(3), {"knots": [0.5, 0.5]}),
    "quadratic tensor": (2, cube(5), {"elements": 2}),
    "cubic tensor": (3, cube(2), {"elements": 30}),
    "mixed degrees": ([0, 5, 1, 2], MIXED, {"elements": [3, 2, 1, 4]}),
    "additive": (2, cube(12), {"interaction": 1}),
    "pairwise": ([2, 1, 2, 1], MIXED, {"interaction": 2, "elements": 5}),
    "sparse grid": (2, cube(6), {"whitening": "multilevel", "elements": 8}),
}
ROUTES = {
    "factored": lambda linear, x, out: Factored.cheapest(linear).evaluate(x, out),
    "scipy": lambda linear, x, out: components.Components(linear).evaluate(x, out, False),
    "numba": lambda linear, x, out: components.Components(linear).evaluate(x, out, True),
}


def naive(model, x):
    basis = model.table.basis
    indices = basis.terms.dense(np.arange(len(x)))
    factors = [f.values(row)[own] for f, row, own in zip(basis.families, x, indices.T)]
    return model.table.coefficients @ np.prod(factors, axis=0)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", BASES)
def test_every_route_gives_the_sum_over_the_terms(name, route):
    if route == "numba":
        pytest.importorskip("numba")
    order, dist, options = BASES[name]
    model = random_model(splines(order, dist, **options), (3,))
    x = np.random.default_rng(1).uniform(-0.02, 1.02, (len(dist), 300))
    x[:, :3] = [0, 0.5, 1]
    out, expected = np.empty((3, 300)), naive(model, x)
    ROUTES[route](model.table, x, out)
    assert_allclose(out, expected, atol=1e-12 * abs(expected).max())


@pytest.mark.parametrize("numba", [False, True])
def test_a_large_call_agrees_with_a_small_one_and_keeps_nan(numba, monkeypatch):
    if not numba:
        monkeypatch.setattr(components, "has_numba", lambda: False)
    model = random_model(splines([2, 0, 2], cube(3), elements=12))
    x = np.random.default_rng(2).random((3, 400_001))
    x[1, 7] = np.nan
    values = model(*x)
    assert np.flatnonzero(np.isnan(values)).tolist() == [7]
    assert_allclose(values[::10_000], naive(model, x[:, ::10_000])[0], atol=1e-9)


def test_small_work_imports_neither_numba_nor_matplotlib():
    printed = in_new_process("""
        import sys, chaospy, chaospy_sce
        dist = chaospy.Iid(chaospy.Uniform(), 2)
        x = dist.sample(500, rule="halton")
        terms = chaospy.generate_expansion(2, dist, rule="spline")
        chaospy_sce.fit_regression(terms, x, x[0])(*x)
        print({"numba", "matplotlib"} & set(sys.modules))
    """)
    assert printed.strip() == "set()"


def test_an_evaluation_too_large_to_hold_names_the_fast_fit():
    expansion = splines(2, cube(4), elements=9)
    x = np.zeros((4, 300_000))
    with pytest.raises(ValueError, match=r"chaospy_sce\.fit_quadrature"):
        chaospy.fit_quadrature(expansion, x, x[0], x[0])
