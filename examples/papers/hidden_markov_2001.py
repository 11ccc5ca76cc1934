"""Bhatnagar, Fu, Marcus and Bhatnagar (2001): Tables 1 and 2, Figures 2 and 3, L = 1, the time to reach 0.1"""

import numpy as np
from queue_runs import as_printed, best_scales, distances, draw, run, well_posed
from reproduction import Reproduction, panels, shown, verdict, versus

PRINTED = {  # updates at N = 10 and 40, then distance and its standard error at each
    "SPSA1-2R": ((92, 92), (0.011, 0.001), (0.121, 0.03)),
    "SPSA2-2R": ((3000, 3000), (0.051, 0.02), (0.063, 0.02)),
    "FDSA1": ((92, 92), (0.227, 0.03), (0.492, 0.06)),
    "FDSA2": ((300_000, 300_000), (0.315, 0.003), (0.507, 0.05)),
    "FDSA1-cyclic": ((92, 92), (0.317, 0.04), (0.782, 0.05)),  # of one coordinate each
}
SIZES = (10, 40)
SCALES = (100, 300, 1000, 3000, 10_000, 30_000)
EPOCHS_TO_REACH = {
    ("SPSA1-2R", 10): 3183,
    ("SPSA2-2R", 10): 29_600,
    ("SPSA1-2R", 40): 475_000,
    ("SPSA2-2R", 40): 82_900,
}


def budget_for(epochs, simulations=2):
    return round(epochs * simulations / 0.99)  # tune keeps 1% to measure the final θ


def tables(study):
    epochs, seeds = (400, range(2)) if study.quick else (300_000, range(5))

    def case(method, size):
        return "2001", method, size, budget_for(epochs, size + 1 if method in ("FDSA1", "FDSA2") else 2)

    cases = [case(method, size) for size in SIZES for method in PRINTED]
    printed = study.each(as_printed, cases, seeds)
    scales = best_scales(study, [c for c in cases if c[1] != "FDSA2"], SCALES)
    scales |= {case("FDSA2", size): scales[case("SPSA2-2R", size)] for size in SIZES}  # too slow to search
    posed = study.each(well_posed, [(*c, scales[c]) for c in cases], seeds)
    posed = {key[:-1]: runs for key, runs in posed.items()}

    counts, rows, posed_rows = [], [], []
    for c in cases:
        _, method, size, _ = c
        k, ours = SIZES.index(size), distances(printed[c])
        updates, (mean, error) = PRINTED[method][0][k], PRINTED[method][1 + k]
        counts.append([method, size, updates, printed[c][0].updates, verdict(updates, [printed[c][0].updates])])
        start = f"{printed[c][0].path[0]:.3f}"
        rows.append([method, size, start, f"{mean} ± {error}", shown(ours), verdict(mean, ours, 2 * error)])
        against = versus(distances(posed[c]), distances(posed[case("SPSA2-2R", size)]))
        posed_rows.append([method, size, f"{c[3]:,}", scales[c], shown(distances(posed[c])), against])
    study.table("Table 1: updates", ["method", "N", "printed", "ours", "verdict"], counts)
    study.table("Table 2: distance from the target", ["method", "N", "start", "printed", "ours", "verdict"], rows)
    study.table(
        "Well posed: quadratic shape, scaled gains, common random numbers",
        ["method", "N", "env steps", "gain scale", "distance", "against SPSA2-2R"],
        posed_rows,
    )
    for number, size in zip((2, 3), SIZES, strict=True):
        figure, both = panels(f"N = {size}, as printed", f"N = {size}, well posed")
        for axes, found in zip(both, (printed, posed), strict=True):
            draw(axes, {method: found[case(method, size)] for method in PRINTED}, epochs, "epochs of each simulation")
        study.save(figure, f"figure{number}")


def with_length(size, budget, scale, length, seed):
    """As printed if there is no scale, and else well posed."""
    reading = (1, "product", "wait", False) if scale is None else (scale, "quadratic", "wait", True)
    return run("2001", "SPSA2-2R", size, budget, *reading, seed, L=length)


def averaging_length(study):
    epochs, seeds, lengths = (400, range(2), (1, 100)) if study.quick else (100_000, range(3), (1, 10, 100, 1000))
    budget = budget_for(epochs)
    scales = best_scales(study, [("2001", "SPSA2-2R", size, budget) for size in SIZES], SCALES)
    settings = [(size, budget, each) for (_, _, size, _), scale in scales.items() for each in (None, scale)]
    found = study.each(with_length, [(*setting, length) for setting in settings for length in lengths], seeds)
    rows = [
        [size, "as printed" if scale is None else f"well posed, gains × {scale}"]
        + [shown(distances(found[size, budget, scale, length])) for length in lengths]
        for size, _, scale in settings
    ]
    study.say("As printed, L = 1 does poorly, and L that is too high somewhat so. The gains are chosen at L = 100.")
    study.table(
        f"SPSA2-2R: distance after {epochs:,} epochs", ["N", "reading", *(f"L = {length}" for length in lengths)], rows
    )


def time_to_reach(study):
    epochs, seeds = (400, range(2)) if study.quick else (600_000, range(5))
    cases = [("2001", method, size, budget_for(epochs)) for method, size in EPOCHS_TO_REACH]
    printed, scales = study.each(as_printed, cases, seeds), best_scales(study, cases, SCALES)
    posed = study.each(well_posed, [(*case, scales[case]) for case in cases], seeds)

    def reached(runs):
        steps, distance = np.mean([each.history for each in runs], axis=0).T
        after = np.flatnonzero(distance >= 0.1)[-1] + 1
        return f"{steps[after] / 2:,.0f}" if after < len(steps) else f"never: {distance[-1]:.2f} at the end"

    rows = [
        [*case[1:3], f"{EPOCHS_TO_REACH[case[1:3]]:,}", reached(printed[case]), reached(posed[*case, scales[case]])]
        for case in cases
    ]
    title = f"Epochs, of {epochs:,}, from which the mean distance stays below 0.1"
    study.table(title, ["method", "N", "printed", "ours", "well posed"], rows)


if __name__ == "__main__":
    Reproduction("hidden_markov_2001", __doc__, tables, averaging_length, time_to_reach).run()
