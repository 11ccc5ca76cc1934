"""Bhatnagar, Fu, Marcus and Wang (2003): Table IV, Figures 2 to 5"""

import numpy as np
from queue_runs import as_printed, best_scales, distances, draw, run, well_posed
from reproduction import Reproduction, panels, shown, verdict, versus

SIZES = (4, 12, 30)
PRINTED = {  # distance and its standard error at each size
    "SPSA1-1R": ((0.230, 0.032), (0.404, 0.019), (0.774, 0.017)),
    "SPSA1-1L": ((0.052, 0.002), (0.568, 3.4e-4), (1.013, 3e-4)),
    "SPSA1-1H": ((0.014, 0.008), (0.192, 5.8e-4), (0.292, 0.004)),
    "SPSA2-1R": ((0.131, 0.030), (0.197, 0.038), (0.366, 0.019)),
    "SPSA2-1L": ((0.053, 0.024), (0.137, 8.2e-4), (0.855, 0.001)),
    "SPSA2-1H": ((0.033, 0.010), (0.032, 0.011), (0.120, 0.037)),
    "SPSA1-2R": ((0.139, 0.040), (0.019, 0.003), (0.267, 0.033)),
    "SPSA1-2L": ((0.037, 0.010), (0.012, 0.003), (0.085, 0.086)),
    "SPSA1-2H": ((0.025, 0.018), (0.019, 0.004), (0.150, 0.033)),
    "SPSA2-2R": ((0.022, 0.003), (0.035, 0.009), (0.200, 0.032)),
    "SPSA2-2L": ((0.013, 0.002), (0.018, 0.027), (0.054, 0.038)),
    "SPSA2-2H": ((0.011, 0.004), (0.040, 0.028), (0.120, 0.052)),
}
READINGS = {  # gain scale, shape, cost, common random numbers
    "service counted in the wait": (1, "product", "sojourn", False),
    "common random numbers": (1, "product", "wait", True),
    "both": (1, "product", "sojourn", True),
    "common random numbers, gains × 1000": (1000, "product", "wait", True),
}
FIGURES = {2: ("SPSA1-1", 4), 3: ("SPSA1-2", 4), 4: ("SPSA2-1", 30), 5: ("SPSA2-2", 30)}


def plan(study):
    """The budget, the seeds as printed, and the seeds when well posed."""
    return (200, range(2), range(2)) if study.quick else (600_000, range(5), range(10))


def table_4(study):
    """As printed, and under a hypothesis: that the paper's runs had Σ|θj - θ̄j| for the product, and sojourn time."""
    budget, seeds, _ = plan(study)
    cases = [("2003", method, size, budget) for method in PRINTED for size in SIZES]
    stated = study.each(as_printed, cases, seeds)
    guessed = study.each(run, [(*case, 1, "sum", "sojourn", False) for case in cases], seeds)
    rows, close, agreeing = [], np.zeros(2, int), np.zeros(2, int)
    for (_, method, size, _), *readings in zip(cases, stated.values(), guessed.values(), strict=True):
        mean, error = PRINTED[method][SIZES.index(size)]
        rows.append([method, size, f"{readings[0][0].path[0]:.3f}", f"{mean} ± {error}"])
        for k, ours in enumerate(map(distances, readings)):
            rows[-1] += [shown(ours), verdict(mean, ours, 2 * error)]
            close[k] += 0.5 <= np.mean(ours) / mean <= 2
            agreeing[k] += rows[-1][-1] == "agrees"
    headings = ["method", "N", "start", "printed", "as stated", "verdict", "sum and sojourn", "verdict"]
    study.table("Table IV: distance from the target", headings, rows)
    for name, k in (("As stated", 0), ("With the sum and sojourn time", 1)):
        study.say(f"{name}, {close[k]} of {len(rows)} are within a factor of two of print, and {agreeing[k]} agree.")


def readings_and_figures(study):
    budget, seeds, more_seeds = plan(study)

    def case(method, size):
        return "2003", method, size, budget

    cases = [case(method, size) for method in PRINTED for size in SIZES]
    printed = study.each(
        as_printed, [case(family + x, size) for family, size in FIGURES.values() for x in "RLH"], seeds
    )
    read = study.each(run, [(*case("SPSA2-2H", n), *how) for how in READINGS.values() for n in SIZES], seeds)
    rows = [
        [name, *(shown(distances(read[*case("SPSA2-2H", n), *how])) for n in SIZES)] for name, how in READINGS.items()
    ]
    study.table("Other readings, with SPSA2-2H", ["reading", *(f"N = {n}" for n in SIZES)], rows)

    # The scale is chosen for the random variant, and the deterministic ones share it.
    scales = best_scales(study, [c for c in cases if c[1].endswith("R")], (3, 10, 30, 100, 300, 1000, 3000))
    posed = study.each(well_posed, [(*c, scales[case(c[1][:-1] + "R", c[2])]) for c in cases], more_seeds)
    posed, rows = {key[:-1]: runs for key, runs in posed.items()}, []
    for (_, method, size, _), scale in scales.items():
        random, *others = (distances(posed[case(method[:-1] + letter, size)]) for letter in "RLH")
        rows.append([method[:-1], size, scale, shown(random), *(f"{shown(d)}, {versus(d, random)}" for d in others)])
    study.table(
        "Well posed: quadratic shape, scaled gains, common random numbers",
        ["family", "N", "gain scale", "random", "lexicographic", "Hadamard"],
        rows,
    )
    for number, (family, size) in FIGURES.items():
        figure, both = panels(f"N = {size}, as printed", f"N = {size}, well posed")
        for axes, found in zip(both, (printed, posed), strict=True):
            draw(axes, {family + letter: found[case(family + letter, size)] for letter in "RLH"}, budget, "env steps")
        study.save(figure, f"figure{number}")


if __name__ == "__main__":
    Reproduction("deterministic_2003", __doc__, table_4, readings_and_figures).run()
