"""One input: its law and Gauss rules, its knots, and its orthonormal family."""
