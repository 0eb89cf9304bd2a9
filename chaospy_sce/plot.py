"""Figures of expansions and models, for splines and for chaospy's polynomials.

Each function takes `ax=`, labels the axes and returns them. They need the extra
`[plot]`, and import Matplotlib only when they are called.
"""

from chaospy_sce.study.figures.distributions import bands, cdf, density
from chaospy_sce.study.figures.families import basis
from chaospy_sce.study.figures.indices import shapley, sobol
from chaospy_sce.study.figures.responses import predicted, response

__all__ = ["bands", "basis", "cdf", "density", "predicted", "response", "shapley", "sobol"]
