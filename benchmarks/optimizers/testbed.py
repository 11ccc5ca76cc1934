"""`auto` against SimOpt's solvers on its problems, at their own starts and budgets: benchmarks/optimizers/testbed.sh

Finished runs are kept in --out, so a second run does only what is missing.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from scipy.optimize import LinearConstraint
from simopt.base import Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver

import spsa_opt

# Each problem with its runs for each solver, and the replications that score an answer. Slow ones get fewer.
BOXES = {
    "AMBULANCE-1": (3, 200),
    "CNTNEWS-1": (5, 2000),
    "DYNAMNEWS-1": (5, 200),
    "FIXEDSAN-1": (3, 1000),
    "IRONORECONT-1": (5, 200),
    "MM1-1": (3, 100),
    "PARAMESTI-1": (5, 2000),
    "SAN-1": (3, 1000),
    "SSCONT-1": (5, 300),
}
OTHERS = {
    "AMUSEMENTPARK-1": (2, 20),
    "CHESS-1": (2, 100),
    "CONTAM-1": (2, 2000),
    "CONTAM-2": (2, 2000),
    "DUALSOURCING-1": (2, 50),
    "FACSIZE-1": (2, 2000),
    "FACSIZE-2": (2, 2000),
    "HOTEL-1": (2, 30),
    "IRONORE-1": (2, 200),
    "NETWORK-1": (2, 50),
    "RMITD-1": (2, 2000),
    "SAN-2": (2, 1000),
    "TABLEALLOCATION-1": (2, 200),
}
BOX_SOLVERS, OTHER_SOLVERS = ("ASTRODF", "NELDMD", "STRONG", "ADAM"), ("RNDSRCH", "FCSA")
# SimOpt states these only as a test of a point, so they are written out here.
CONSTRAINTS = {
    "AMUSEMENTPARK-1": lambda p: LinearConstraint(np.ones(p.dim), ub=p.model.factors["park_capacity"]),
    "FACSIZE-2": lambda p: LinearConstraint(p.factors["installation_costs"], ub=p.factors["installation_budget"]),
    "NETWORK-1": lambda p: LinearConstraint(np.ones(p.dim), 1, 1),
    "RMITD-1": lambda p: LinearConstraint(-np.diff(np.eye(p.dim), axis=0), 0),
    "TABLEALLOCATION-1": lambda p: LinearConstraint(p.model.factors["table_cap"], ub=p.model.factors["capacity"]),
}
SCORING_STREAM, SEARCH_STREAM = 0, 1000


def replicate(problem, x, stream, first, count):
    """The objective, and the constraints' left-hand sides, on `count` successive random streams."""
    solution = Solution(tuple(x), problem)
    streams = [MRG32k3a(s_ss_sss_index=[stream, i, first]) for i in range(problem.model.n_rngs)]
    solution.attach_rngs(streams, copy=False)
    problem.simulate(solution, count)
    sides = solution.stoch_constraints[:count].mean(axis=0) if problem.n_stochastic_constraints else np.zeros(0)
    return float(solution.objectives[:count].mean()), sides


def auto(problem, run):
    whole = {"DISCRETE": range(problem.dim), "MIXED": [1]}.get(problem.variable_type.name, [])

    def typed(x):
        return [int(value) if i in whole else float(value) for i, value in enumerate(x)]

    def f(x, seed):
        try:
            cost, sides = replicate(problem, typed(x), SEARCH_STREAM, seed, 1)
        except ZeroDivisionError:  # a rate of 0, on the bound
            return None
        return {"cost": cost, **{f"c{i}": side for i, side in enumerate(sides)}} if len(sides) else cost

    result = spsa_opt.minimize(
        f,
        problem.factors["initial_solution"],
        list(zip(problem.lower_bounds, problem.upper_bounds, strict=True)),
        budget=problem.factors["budget"],
        seed=run,
        maximize=problem.minmax[0] > 0,
        integers=list(whole),
        constraints=CONSTRAINTS.get(problem.name, lambda _: None)(problem),
        limits={f"c{i}": (None, 0) for i in range(problem.n_stochastic_constraints)} or None,
    )
    return typed(result.x)


def answers(name, solver, runs):
    problem = problem_directory[name]()
    if solver == "auto":
        return [auto(problem, run) for run in range(runs)]
    if solver == "start":
        return [problem.factors["initial_solution"]]
    table, _ = run_solver(solver_directory[solver](), problem, runs, n_jobs=1)
    return table.groupby("mrep")["solution"].last().tolist()


def cell(name, solver, runs, replications):
    """For each run, the mean objective and the greatest excess over a constraint, on streams that no search saw."""
    scores = [
        replicate(problem_directory[name](), x, SCORING_STREAM, 0, replications) for x in answers(name, solver, runs)
    ]
    return [(objective, float(sides.max(initial=0))) for objective, sides in scores]


def shown(path):
    if not path.exists():
        return "–"
    objectives, excesses = np.array(json.loads(path.read_text())).T
    error = f" ± {objectives.std(ddof=1) / len(objectives) ** 0.5:.2g}" if len(objectives) > 1 else ""
    return f"{objectives.mean():.5g}{error}" + (f" (over by {excesses.mean():.2g})" if excesses.any() else "")


def can_run(solver, problem):
    return solver != "FCSA" or (problem.n_stochastic_constraints and problem.variable_type.name == "CONTINUOUS")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=[*BOXES, *OTHERS], choices=[*BOXES, *OTHERS])
    parser.add_argument("--solvers", nargs="+", default=["start", "auto", *BOX_SOLVERS, *OTHER_SOLVERS])
    parser.add_argument("--out", type=Path, default=Path("out/simopt"))
    parser.add_argument("--seconds", type=float, default=np.inf, help="start no solver after so long")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    end = time.monotonic() + given.seconds
    warnings.simplefilter("ignore")
    for group, peers in ((BOXES, BOX_SOLVERS), (OTHERS, OTHER_SOLVERS)):
        solvers = ["start", "auto", *peers]
        print("\n| problem | wanted |", " | ".join(solvers), "|\n|" + " --- |" * (2 + len(solvers)))
        for name in [name for name in group if name in given.problems]:
            paths, problem = [given.out / f"{name} {solver}.json" for solver in solvers], problem_directory[name]()
            for solver, path in zip(solvers, paths, strict=True):
                if (
                    solver in given.solvers
                    and can_run(solver, problem)
                    and not path.exists()
                    and time.monotonic() < end
                ):
                    path.write_text(json.dumps(cell(name, solver, *group[name])))
            print(
                f"| {name} | {'high' if problem.minmax[0] > 0 else 'low'} |",
                " | ".join(map(shown, paths)),
                "|",
                flush=True,
            )
