"""Every distribution that chaospy ships gives an orthonormal basis, or a clear error."""

import inspect
import warnings

import chaospy
import numpy as np
import pytest
from chaospy.distributions import collection
from numpy.testing import assert_allclose
from reference import gram, legendre, splines

ARGUMENTS = {
    "Beta": (2, 3),
    "Binomial": (12, 0.3),
    "Burr": (10, 2),
    "DiscreteUniform": (-3, 7),
    "F": (5, 30),
    "Fisk": (12,),
    "GeneralizedGamma": (2, 2),
    "GeneralizedHalfLogistic": (0.5,),
    "Gilbrat": (),
    "Gompertz": (1,),
    "InverseGamma": (12,),
    "Kumaraswamy": (2, 3),
    "LogLaplace": (12,),
    "Logistic": (2,),
    "Mielke": (2, 12),
    "MvLogNormal": ([0], [[0.1]]),
    "MvNormal": ([1], [[2]]),
    "MvStudentT": (30, [0], [[1]]),
    "PERT": (0, 1, 3),
    "Pareto1": (12,),
    "Pareto2": (12,),
    "Reciprocal": (1, 100),
    "StudentT": (12,),
    "TukeyLambda": (0.5,),
}
WITHOUT_VARIANCE = {"Alpha", "Cauchy", "FoldedCauchy", "Levy"}
SHIPPED = [
    name
    for name, kind in inspect.getmembers(collection, inspect.isclass)
    if issubclass(kind, chaospy.Distribution) and name[0].isupper()
]
DERIVED = {
    "mirrored": lambda: 1 - chaospy.Gamma(2),
    "squared": lambda: chaospy.Uniform(1, 2) ** 2,
    "inverted": lambda: 1 / chaospy.Uniform(1, 2),
    "logarithm": lambda: chaospy.Log(chaospy.Uniform(1, 2)),
    "exponential": lambda: 2 ** chaospy.Uniform(0, 3),
    "mode on the bound": lambda: chaospy.Triangle(0, 1, 1),
    "item": lambda: chaospy.MvNormal([1, 5], [[4, 1], [1, 9]])[0],
    "nested": lambda: chaospy.J(chaospy.J(chaospy.Iid(chaospy.Gamma(3), 1))),
    "cdf alone": lambda: chaospy.UserDistribution(lambda x: x**2, lower=lambda: 0, upper=lambda: 1),
}


def sampled_rule(dist):
    """A rule for the law that chaospy's own samples follow."""
    if dist.interpret_as_integer:
        points = np.arange(np.ceil(dist.lower[0]), dist.upper[0])
        return points, dist.fwd(points + 0.5) - dist.fwd(points - 0.5)
    tails = 0.5 ** np.arange(7, 45)
    levels, weights = legendre(np.r_[0, tails[::-1], np.arange(1, 120) / 120, 1 - tails, 1])
    return dist.inv(levels), weights


def test_the_sweep_finds_the_collection():
    assert len(SHIPPED) > 60
    assert {*ARGUMENTS, *WITHOUT_VARIANCE} <= {*SHIPPED}


@pytest.mark.parametrize("name", [*SHIPPED, *DERIVED])
def test_orthonormal_under_the_sampled_law(name):
    dist = DERIVED[name]() if name in DERIVED else getattr(chaospy, name)(*ARGUMENTS.get(name, ()))
    order = 1
    if name in WITHOUT_VARIANCE:
        with pytest.raises(ValueError, match="moment of order 2"):
            splines(1, dist)
        order = 0
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the tail")
        expansion = splines(order, dist)
    with np.errstate(all="ignore"):
        rule = sampled_rule(dist)
    assert len(expansion) == 4 + order
    assert_allclose(gram(expansion, *rule), np.eye(len(expansion)), atol=1e-4)
