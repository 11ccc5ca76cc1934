"""What each release made public is still there, and means the same. Never regenerate a release's file."""

import json
from pathlib import Path

import pytest
from released import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text())


def positional(parameters):
    return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]


def test_names_signatures_and_flags(release):
    now = surface.names()
    assert sorted(release["names"].keys() - now.keys()) == []
    for name, then in release["names"].items():
        if then is not None:
            kinds = [p[:2] for p in now[name]]  # a parameter that was required may gain a default
            assert [p for p in then if p not in now[name] and not (p[2] is None and p[:2] in kinds)] == [], name
            assert positional(now[name])[: len(positional(then))] == positional(then), name
            assert [p for p in now[name] if p not in then and p[2] is None and not p[1].startswith("VAR")] == [], name


def test_seeded_rollouts(release):
    for env_id, then in release["rollouts"].items():
        now = surface.rollout(env_id)
        assert now.pop("names") == then.pop("names")
        for key, values in then.items():
            assert now[key] == pytest.approx(values, rel=1e-9, abs=1e-12), (env_id, key)
