"""Bhatnagar, Fu, Marcus and Bhatnagar (2001): Tables 1 and 2, Figures 2 and 3"""

from queue_runs import as_printed, best_scales, distances, draw, well_posed
from reproduction import Reproduction, panels, shown, verdict, versus

PRINTED = {  # updates at N = 10 and 40, then distance and its standard error at each
    "SPSA1-2R": ((92, 92), (0.011, 0.001), (0.121, 0.03)),
    "SPSA2-2R": ((3000, 3000), (0.051, 0.02), (0.063, 0.02)),
    "FDSA1": ((92, 92), (0.227, 0.03), (0.492, 0.06)),
    "FDSA2": ((300_000, 300_000), (0.315, 0.003), (0.507, 0.05)),
    "FDSA1-cyclic": ((92, 92), (0.317, 0.04), (0.782, 0.05)),  # of one coordinate each
}
SIZES = (10, 40)


def main():
    study = Reproduction("hidden_markov_2001", __doc__)
    epochs, seeds = (400, range(2)) if study.quick else (300_000, range(5))

    def case(method, size):
        simulations = size + 1 if method in ("FDSA1", "FDSA2") else 2
        return "2001", method, size, round(epochs * simulations / 0.99)  # tune keeps 1% to measure the final θ

    cases = [case(method, size) for size in SIZES for method in PRINTED]
    printed = study.each(as_printed, cases, seeds)
    scales = best_scales(study, [c for c in cases if c[1] != "FDSA2"], (100, 300, 1000, 3000, 10_000, 30_000))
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


if __name__ == "__main__":
    main()
