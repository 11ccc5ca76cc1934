import pytest

from spsa_opt import compare

TEXT = """budget = 5_000
seeds = [3, 4]
eval_runs = 2
eval_steps = 50
methods = ["auto", "untuned"]

[[systems]]
env = "spsa/ARX-v0"
name = "Große Anlage"

[[systems]]
env = "spsa/ABR-v0"
settings = { feedback_delay = 2 }
methods = [{ name = "SPSA2-2H", a = { scale = 0.5 } }]
"""


def outcome(folder, content):
    (folder / "試験.toml").write_bytes(content)
    runs = compare(folder / "試験.toml", workers=1).runs
    return [(run["system"], run["method"], run["seed"], run["costs"]) for run in runs]


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("budget", "Budget").replace("auto", "AUTO").replace("feedback", "Feedback").encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    plain = outcome(tmp_path, TEXT.encode())
    assert len(plain) == 5 and plain[0][:3] == ("Große Anlage", "auto", 3)
    assert outcome(tmp_path, content) == plain


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("budget", "bugdet").encode(), "'bugdet'; did you mean 'budget'"),
        (TEXT.replace("settings", "setings").encode(), "did you mean 'settings'"),
        (TEXT.replace("feedback_delay", "feedback_dealy").encode(), "did you mean 'feedback_delay'"),
        (TEXT.replace("scale", "scael").encode(), "did you mean 'scale'"),
        (TEXT.encode("cp1252"), "line 9 is not UTF-8"),
        (b"version = 2\n" + TEXT.encode(), "upgrade"),
        (b"budget = ", "not valid TOML"),
        (TEXT.replace(" = ", "\N{NO-BREAK SPACE}= ").encode(), "non-breaking"),
        (f"```toml\n{TEXT}```".encode(), "take out"),
        (b"#" * 2**21, "limit"),
    ],
    ids=range(10),
)
def test_mistakes_are_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        outcome(tmp_path, content)
