"""`spsa evaluate` and `spsa check`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from .. import _video
from .._check_env import check_env
from .._load import load_controller, tuned_on
from .._policies.choice import search_box
from .._policies.controller import Controller, member_of
from .._simulators.offers import own_policies
from .._simulators.source import Source, registered_spec
from .._simulators.wrappers import with_normalization
from .._workers import worker_count
from .scoring import STEPS, print_score, score_controllers
from .shared import ENV, Json, Runs, Settings, Workers, pairs, print_json


def evaluate_command(
    controller: Annotated[str, typer.Argument(help="A controller file, or the --out folder of `spsa tune`.")],
    env: Annotated[str | None, typer.Argument(help="A Gymnasium id; by default the env that it was tuned on.")] = None,
    settings: Settings = None,
    runs: Runs = None,
    steps: Annotated[int, typer.Option(metavar="N", help="Steps in a run, if the env has no episodes.")] = STEPS,
    seed: Annotated[int, typer.Option(metavar="N", help="One seed gives every controller the same runs.")] = 0,
    workers: Workers = None,
    untuned: Annotated[bool, typer.Option("--untuned", help="Show the policy's starting θ beside it.")] = False,
    video: Annotated[Path | None, typer.Option(metavar="FILE", help="Record a run, as .gif or .mp4.")] = None,
    frames: Annotated[int, typer.Option(metavar="N", help="The most steps in the video.")] = 300,
    as_json: Json = False,
) -> None:
    """Score a saved controller on fresh seeds."""
    if env is not None and Path(env).exists() and not Path(controller).exists():  # the other commands put ENV first
        controller, env = env, controller
    path = Path(controller) / "controller.json" if Path(controller).is_dir() else Path(controller)
    tuned_id, tuned_settings = tuned_on(path)
    if env is None and (tuned_id is None or registered_spec(tuned_id) is None):
        raise ValueError(f"name the env after the file, as in: spsa evaluate {controller} my_module:{tuned_id or 'ID'}")
    env = env or str(tuned_id)
    same_env = env.rpartition(":")[2] == tuned_id
    if same_env and tuned_settings is None and not settings:
        raise ValueError(f"{path} could not hold the settings that {env} was tuned with; give them with --set")
    given = (dict(tuned_settings or {}) if same_env else {}) | pairs(settings)
    if video is not None:
        _video.check(video, frames)
    with Source(env, given | ({} if video is None else {"render_mode": "rgb_array"})) as source:
        controllers = {"tuned": load_controller(path, source.env)}
        member = member_of(controllers["tuned"])
        if untuned:
            own = own_policies(source.env) if member.choice.kind == "env" else {}
            box = search_box(own.get(member.choice.name, member.choice.policy))
            controllers = {
                "untuned": Controller(member.at(box.presented(box.start), box.named(box.start)))
            } | controllers
        if video is not None:
            shown = with_normalization(source.env, member.normalization)
            acting = {k: c if shown is source.env else member_of(c).bound() for k, c in controllers.items()}
            _video.record(shown, acting, video, frames, seed)
    found = score_controllers(
        env,
        given,
        controllers,
        seed=seed,
        runs=runs,
        workers=worker_count(workers),
        episodic=member.episodic,
        steps=steps,
    )
    if as_json:
        others = {"start_cost": found["untuned"]} if untuned else {}
        print_json({"env": env, "policy": member.choice.name, "cost": found["tuned"], **others, "video": video})
        return
    for label, each in found.items():
        print_score(f"cost of {label} {member.choice.name} on {env}", each)
    if video is not None:
        print(f"Saved {video}")


def check_command(env: Annotated[str, typer.Argument(help=ENV)], settings: Settings = None) -> None:
    """Say what an environment offers the optimizer, and test it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the report says it all
        report = check_env(env, settings=pairs(settings))
    print(report)
    if not report:
        raise typer.Exit(1)
