"""Spline chaos expansions for chaospy."""
