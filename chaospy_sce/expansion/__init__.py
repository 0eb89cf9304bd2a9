"""Many inputs: term sets, coefficients, evaluation, products and moments, on plain arrays."""

from chaospy_sce.expansion.linear import Basis, Linear
from chaospy_sce.expansion.terms import Terms

__all__ = ["Basis", "Linear", "Terms"]
