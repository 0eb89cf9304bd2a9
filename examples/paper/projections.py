"""What the paper's examples share: its expansions, its exact coefficients and its printed errors.

The paper is S. Rahman, "A Spline Chaos Expansion".
"""

import argparse
import csv
from dataclasses import dataclass
from pathlib import Path

import chaospy
import numpy as np

import chaospy_sce


@dataclass(frozen=True)
class Case:
    """An expansion of the paper. With one element it is the tensor polynomial chaos."""

    degree: int
    elements: int
    centre_multiplicity: int = 1

    def expansion(self, dist):
        """The expansion on inputs that are all uniform on one interval."""
        centre = (dist.lower[0] + dist.upper[0]) / 2
        knots = [centre, centre] if self.centre_multiplicity == 2 else None
        return chaospy.generate_expansion(
            self.degree, dist, rule="spline", elements=self.elements, knots=knots
        )

    def __str__(self):
        if self.elements == 1:
            return f"PCE, p={self.degree}"
        double = ", double knot" if self.centre_multiplicity == 2 else ""
        return f"SCE, p={self.degree}, {self.elements} elements{double}"


def printed_errors(function):
    """The relative errors of the variance that the paper prints, by case."""
    with open(Path(__file__).with_name("printed_errors.csv")) as file:
        rows = [row[1:] for row in csv.reader(file) if row[0] == function]
    return {Case(*map(int, row[:3])): float(row[3]) for row in rows}


def fine_rule(dist, elements, order=24, halvings=30):
    """A Gauss rule on the mesh, graded toward the centre, where the examples are rough."""
    centre, width = (dist.lower[0] + dist.upper[0]) / 2, dist.upper[0] - dist.lower[0]
    steps = width * 0.5 ** np.arange(2, 2 + halvings)
    knots = np.r_[centre - steps, centre, centre + steps]
    mesh = chaospy.generate_expansion(0, dist, rule="spline", elements=elements, knots=knots)
    return chaospy_sce.generate_quadrature(order, mesh)


def print_errors(title, ours, printed):
    """Our errors beside the paper's."""
    print(f"\n{title:38}{'ours':>13}{'paper':>13}")
    for case, error in ours.items():
        gap = abs(error / printed[case] - 1)
        remark = "" if gap < 2e-5 else "  differs in late digits" if gap < 0.01 else "  DIFFERS"
        print(f"{case!s:38}{error:13.5e}{printed[case]:13.5e}{remark}")


def is_quick(description):
    """Read the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a reduced run")
    return parser.parse_args().quick


def save(figure, number):
    """Write the paper's figure of this number into ./figures."""
    path = Path("figures", f"figure_{number}.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)
    print(f"Saved {path}")
