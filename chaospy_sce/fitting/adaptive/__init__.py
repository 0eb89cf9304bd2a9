"""Fitting with knots, degrees and terms that are chosen from the runs."""

from .frontend import fit_adaptive
from .report import AdaptiveReport

__all__ = ["AdaptiveReport", "fit_adaptive"]
