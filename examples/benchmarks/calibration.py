"""Compare the error that `fit_adaptive` reports with the error on fresh runs."""

import argparse

import chaospy
import numpy as np
from problems import PROBLEMS

import chaospy_sce

ERROR_FLOOR = 1e-10  # smaller errors count as equal
GROUPS = {
    "noisy": ["noisy_ode", "noisy_friction", "noisy_franke"],
    "smooth": ["narrow_peak", "borehole", "piston", "franke"],
    "kinks": ["oblique_kink", "coupled_kink", "four_branches", "epidemic", "short_budget"],
    "jumps": ["corner_jump", "staircase", "tariff12", "oblique_steps"],
}


def reported_over_actual(problem, seed):
    dist = chaospy.Iid(chaospy.Uniform(0, 1), problem.inputs)
    model, report = chaospy_sce.fit_adaptive(
        dist, *problem.training(seed), retall=True, progress=False
    )
    # The report is about new runs, which carry noise too.
    actual = (problem.error(lambda x: model(*x)) + problem.noise**2) / (1 + problem.noise**2)
    return max(report.error, ERROR_FLOOR) / max(actual, ERROR_FLOOR)


def summary(name, ratios):
    ratios = np.array(ratios)
    within = [np.sum(abs(np.log(ratios)) <= np.log(factor)) for factor in (2, 10)]
    spread = [f"{value:.2g}" for value in np.quantile(ratios, [0, 0.5, 1])]
    return "| " + " | ".join(map(str, [name, len(ratios), *spread, *within])) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[4, 5, 6], help="designs to use")
    parser.add_argument("--quick", action="store_true", help="run one small problem")
    options = parser.parse_args()
    found = {}
    for group, names in ({"jumps": ["staircase"]} if options.quick else GROUPS).items():
        for name in names:
            ratios = [reported_over_actual(PROBLEMS[name], seed) for seed in options.seeds]
            found.setdefault(group, []).extend(ratios)
            print(f"{name:15}", *(f"{ratio:8.2g}" for ratio in ratios), flush=True)
    print("\n| problems | fits | lowest | median | highest | within 2 times | within 10 times |")
    print("|" + " --- |" * 7)
    for group, ratios in [*found.items(), ("all", np.concatenate(list(found.values())))]:
        print(summary(group, ratios))


if __name__ == "__main__":
    main()
