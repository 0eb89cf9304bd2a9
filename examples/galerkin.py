"""Intrusive Galerkin projection for a decay that only starts above a threshold.

du/dt = -k u with u(0) = b, where the rate k = 4 max(a - 0.4, 0), a ~ U(0, 1) and b ~ N(1, 0.1).
The same function solves it with polynomials and with splines.
"""

import argparse

import chaospy
import numpy as np
from scipy.integrate import solve_ivp

import chaospy_sce

DIST = chaospy.J(chaospy.Uniform(0, 1), chaospy.Normal(1, 0.1))
THRESHOLD, SLOPE = 0.4, 4.0
TIMES = np.array([0.5, 1.0, 2.0])


def exact_moments() -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of u = b exp(-k t)."""

    def decay(t: np.ndarray) -> np.ndarray:
        return THRESHOLD - np.expm1(-SLOPE * (1 - THRESHOLD) * t) / (SLOPE * t)

    return decay(TIMES), 1.01 * decay(2 * TIMES) - decay(TIMES) ** 2


def galerkin(expansion, rate):
    """The solution at TIMES, on an orthonormal expansion."""
    stiffness = chaospy.E(rate * chaospy.outer(expansion, expansion), DIST)
    start = chaospy.E(chaospy.variable(2)[1] * expansion, DIST)
    solved = solve_ivp(
        lambda t, c: -stiffness @ c, (0, TIMES[-1]), start, t_eval=TIMES, rtol=1e-11, atol=1e-13
    )
    return chaospy.sum(expansion * solved.y.T, -1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the same; it takes a second")
    parser.parse_args()

    # A linear spline with a knot on the threshold holds the rate exactly.
    hinge = chaospy.generate_expansion(1, DIST, rule="spline", knots={0: [THRESHOLD]})
    nodes, weights = chaospy_sce.generate_quadrature(1, hinge)
    rate = chaospy.fit_quadrature(
        hinge, nodes, weights, SLOPE * np.maximum(nodes[0] - THRESHOLD, 0)
    )

    expansions = {
        "polynomials": chaospy.generate_expansion(
            [9, 1], DIST, normed=True, cross_truncation=np.inf
        ),
        "splines": chaospy.generate_expansion(
            [3, 1], DIST, rule="spline", knots={0: [THRESHOLD] * 3 + [0.55, 0.7, 0.85]}
        ),
    }
    mean, variance = exact_moments()
    errors = {}
    print(f"{'':12} {'terms':>5} {'mean error':>11} {'variance error':>15}")
    for name, expansion in expansions.items():
        solution = galerkin(expansion, rate)
        errors[name] = (
            abs(chaospy.E(solution, DIST) / mean - 1).max(),
            abs(chaospy.Var(solution, DIST) / variance - 1).max(),
        )
        print(f"{name:12} {len(expansion):5} {errors[name][0]:11.1e} {errors[name][1]:15.1e}")
    if max(errors["splines"]) > 1e-5:
        raise SystemExit("the spline solution differs from the exact one")


if __name__ == "__main__":
    main()
