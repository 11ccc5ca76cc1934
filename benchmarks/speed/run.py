"""Speed as ratios from one run: python benchmarks/speed/run.py [--cityflow FOLDER]

Run it on an idle machine. Each time is the least of a few repeats, which leaves out compilation. Times are
processor times, except where workers are compared.
"""

import argparse
import time
import timeit
from pathlib import Path

import cma
import gymnasium as gym
import nevergrad as ng
import numpy as np
import peers

import spsa_envs  # noqa: F401
import spsa_opt

ABR, QUEUE, ARX, TRAFFIC = (f"spsa/{name}-v0" for name in ("ABR", "QueueNetwork", "ARX", "Traffic"))
TRAFFIC_V1 = "spsa/Traffic-v1"
ABR_THETA = (2.6, 1.7, 0.7, 0.3, 0.1)


def seconds(function, repeats=5, timer=time.process_time):
    return min(timeit.repeat(function, number=1, repeat=repeats, timer=timer))


def show(what, ratio):
    print(f"| {what} | {ratio:,.{0 if ratio > 20 else 2}f}× |", flush=True)


def rollout_seconds(env_id, steps, theta=None, policy=None, **settings):
    env = gym.make(env_id, **settings).unwrapped
    theta = env.policies.get(policy, env.policy).initial if theta is None else theta

    def run():
        env.reset(seed=0)
        left = steps
        while left := left - len(env.rollout(theta, min(left, 64) if env.episodic else left, policy)):
            env.reset()

    return seconds(run)


def step_seconds(env, steps):
    """For a single env or a vector env, under random actions."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def run():
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated is True or truncated is True:
                env.reset()

    return seconds(run, 3)


def ask_tell_seconds(size, evaluations=2000):
    """Of ours, pycma and nevergrad's SPSA and TBPSA, for each evaluation."""

    def ours():
        opt = spsa_opt.optimizer("auto", np.ones(size), budget=evaluations, seed=0)
        while not opt.done:
            opt.tell([x @ x for x in opt.ask()])

    def pycma():
        es = cma.CMAEvolutionStrategy(np.ones(size), 0.3, {"verbose": -9, "seed": 1})
        for _ in range(evaluations // es.popsize):
            points = es.ask()
            es.tell(points, [x @ x for x in points])

    def nevergrad(name):
        opt = ng.optimizers.registry[name](ng.p.Array(init=np.ones(size)), budget=evaluations)
        for _ in range(evaluations):
            candidate = opt.ask()
            opt.tell(candidate, candidate.value @ candidate.value)

    return seconds(ours), seconds(pycma, 2), min(seconds(lambda n=n: nevergrad(n), 1) for n in ("SPSA", "TBPSA"))


def simulators():
    ciw = seconds(lambda: peers.ciw_network(20_000), 3) / 20_000
    show("queue network `rollout` against Ciw", ciw / (rollout_seconds(QUEUE, 10**6) / 10**6))
    if abs(peers.simpy_abr(ABR_THETA, 20_000) - gym.make(ABR).unwrapped.exact.cost(ABR_THETA)) > 0.1:
        raise RuntimeError("the SimPy model is not the ABR node")
    simpy = seconds(lambda: peers.simpy_abr(ABR_THETA, 20_000), 3) / 20_000
    show("ABR `rollout` against SimPy", simpy / (rollout_seconds(ABR, 10**6, ABR_THETA) / 10**6))
    tuning = seconds(lambda: spsa_opt.tune(QUEUE, method="SPSA2-2R", L=100, budget=600_000, seed=0), 3)
    show("SPSA2-2R, 6×10⁵ epochs, against Ciw simulating as many", 600_000 * ciw / tuning)


def gymnasium_faces():
    cartpole = step_seconds(gym.make("CartPole-v1"), 20_000)
    for env_id in (ABR, QUEUE, ARX, TRAFFIC, TRAFFIC_V1):
        show(f"`step` of {env_id} against CartPole-v1", cartpole / step_seconds(gym.make(env_id), 20_000))
    for env_id in (ABR, QUEUE, ARX):
        sync, native = (step_seconds(gym.make_vec(env_id, 256, mode), 500) for mode in ("sync", None))
        show(f"vector env of 256 {env_id} against `SyncVectorEnv`", sync / native)


def policies():
    """Each at a θ of its own that works, since an idle or jammed system runs at another speed."""
    for env_id, new, old, settings in [
        (ABR, "feedback", "levels", {}),
        (ABR, "feedback", "levels", {"feedback_delay": 20}),
        (ARX, "free", "periodic", {}),
        (ARX, "smooth", "periodic", {}),
        (TRAFFIC_V1, "score", "ptlc", {}),
    ]:
        taken = {}
        for name in (new, old):
            theta = spsa_opt.tune(env_id, settings=settings, policy=name, budget=50_000, seed=0).x
            taken[name] = rollout_seconds(env_id, 50_000 if env_id == TRAFFIC_V1 else 500_000, theta, name, **settings)
        delay = ", delay 20" if settings else ""
        show(f'`rollout` of "{new}" against "{old}" on {env_id}{delay}', taken[old] / taken[new])


def other_envs():
    for env_id in ("CartPole-v1", "Pendulum-v1"):
        bare, spent = step_seconds(gym.make(env_id), 20_000) / 20_000, []
        tuning = seconds(
            lambda e=env_id, s=spent: s.append(spsa_opt.tune(e, budget=200_000, seed=0, workers=1).nfev), 2
        )
        show(f"steps a second of `tune` on {env_id} against a bare loop of `step`", bare * spent[0] / tuning)


def optimizers():
    for env_id in (ABR, QUEUE, ARX, TRAFFIC):
        tuning = seconds(lambda env_id=env_id: spsa_opt.tune(env_id, budget=300_000, seed=0, workers=1))
        show(f"time of `tune` on {env_id} over bare `rollout`", tuning / rollout_seconds(env_id, 300_000))
    for size in (10, 1000):
        ours, pycma, nevergrad = ask_tell_seconds(size)
        show(f"ask/tell against pycma, N = {size:,}", pycma / ours)
        show(f"ask/tell against nevergrad, N = {size:,}", nevergrad / ours)


def two_against_one(what, run, repeats):
    """`run(workers)` gives an answer, which must not depend on the workers."""
    answers = []
    one, two = (seconds(lambda n=n: answers.append(run(n)), repeats, time.perf_counter) for n in (1, 2))
    if not all(np.array_equal(answer, answers[0]) for answer in answers):
        raise RuntimeError(f"{what} gave another answer on two workers")
    show(f"{what}, two workers against one", one / two)


def workers():
    def tuning(env, budget):
        return lambda workers: spsa_opt.tune(env, budget=budget, seed=0, workers=workers).x

    two_against_one(f"`tune` on {TRAFFIC_V1}", tuning(TRAFFIC_V1, 1_000_000), 2)
    two_against_one("`tune` on Acrobot-v1, a plain Python env", tuning("Acrobot-v1", 500_000), 1)


def comparison():
    def run(workers):
        return seconds(
            lambda: spsa_opt.compare(ABR, "auto,ppo", budget=200_000, seeds=4, workers=workers), 1, time.perf_counter
        )

    show("a comparison, two workers against one", run(1) / run(2))


def vehicle_steps(folder):
    env = gym.make(TRAFFIC, roadnet=folder / "roadnet.json", flow=folder / "flow.json").unwrapped
    taken = seconds(lambda: (env.reset(seed=0), env.rollout(env.policy.initial, 720)))
    found = env.measures()
    print(f"\n{folder.name}: {found['trip_time'] * found['released'] / taken:.3g} vehicle-seconds a second")


if __name__ == "__main__":
    every = simulators, gymnasium_faces, policies, other_envs, optimizers, workers, comparison
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--cityflow", type=Path, help="a folder with roadnet.json and flow.json")
    given = parser.parse_args()
    print("| what | ratio |\n| --- | --- |")
    for name in given.only:
        parts[name]()
    if given.cityflow:
        vehicle_steps(given.cityflow)
