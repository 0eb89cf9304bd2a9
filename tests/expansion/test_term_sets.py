import itertools

import chaospy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import cube, gram, grid, legendre, splines

# The grades of a multilevel family of degree 1, by its number of elements.
GRADES = {1: [0, 1], 2: [0, 1, 2], 4: [0, 1, 2, 3, 3], 8: [0, 1, 2, 3, 3, 4, 4, 4, 4]}


@given(
    st.lists(st.sampled_from([*GRADES]), min_size=1, max_size=4),
    st.integers(1, 4),
    st.sampled_from([0.4, 1.0, 2.0, np.inf]),
)
def test_truncation_keeps_what_filtering_the_tensor_product_would(elements, interaction, norm):
    options = {"elements": elements, "interaction": interaction, "cross_truncation": norm}
    expansion = splines(1, cube(len(elements)), whitening="multilevel", **options)
    expected = set()
    for index in itertools.product(*(range(n + 1) for n in elements)):
        shares = [GRADES[n][i] / GRADES[n][-1] for n, i in zip(elements, index)]
        if np.linalg.norm(shares, norm) <= 1 + 1e-9 and np.count_nonzero(index) <= interaction:
            expected.add(index)
    assert len(expansion) == len(expected)
    assert set(expansion.todict()) == expected


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("graded", [False, True])
def test_terms_are_sorted_as_in_chaospy(graded, reverse):
    found = [*splines([1, 2, 3], cube(3), elements=1, graded=graded, reverse=reverse).todict()]
    expected = chaospy.glexindex([2, 3, 4], cross_truncation=np.inf, reverse=reverse).tolist()
    assert found == [tuple(index) for index in (sorted(expected, key=sum) if graded else expected)]


@pytest.mark.parametrize("norm", [0, 0.5, 1.0, 2.0])
def test_one_multilevel_element_is_chaospys_normed_expansion(norm):
    dist = chaospy.J(chaospy.Gamma(3), chaospy.Normal(2, 0.5), chaospy.Uniform(-1, 3))
    x = dist.sample(30, rule="halton")
    ours = splines(4, dist, elements=1, whitening="multilevel", cross_truncation=norm)(*x)
    theirs = chaospy.generate_expansion(4, dist, normed=True, cross_truncation=norm)(*x)
    assert_allclose(np.sort(ours, axis=0), np.sort(theirs, axis=0), atol=1e-8)


def test_without_knots_the_default_fits_as_the_tensor_polynomial_chaos():
    dist = chaospy.J(chaospy.Gamma(3), chaospy.Uniform(-1, 3))
    x = dist.sample(60, rule="halton")
    expansions = (
        splines(3, dist, elements=1),
        chaospy.generate_expansion(3, dist, cross_truncation=np.inf),
    )
    ours, theirs = (chaospy.fit_regression(e, x, abs(x[0] - x[1])) for e in expansions)
    assert_allclose(ours(*x), theirs(*x), atol=1e-8)
    assert_allclose(chaospy.Var(ours, dist), chaospy.Var(theirs, dist), rtol=1e-7)


@pytest.mark.parametrize("whitening", ["cholesky", "multilevel"])
def test_truncated_bases_are_orthonormal(whitening):
    expansion = splines(2, cube(3), elements=3, interaction=2, whitening=whitening)
    rule = grid(*[legendre(np.linspace(0, 1, 4), 3)] * 3)
    assert_allclose(gram(expansion, *rule), np.eye(len(expansion)), atol=1e-12)


def test_many_inputs_need_no_tensor_product_and_share_one_family():
    expansion, norms = splines(2, cube(200), elements=1, whitening="multilevel", retall=True)
    assert len(expansion) == norms.sum() == 201 * 202 // 2
    assert len({id(family) for family in expansion.table.basis.families}) == 1
