import json
import math

import numpy as np
import pandas as pd
import pytest

import baselines
import deadline_bench
import deadline_env
from deadline_bench.cli import main
from deadline_bench.results import ResultError, load_results, load_scenarios
from deadline_bench.runner import session
from deadline_bench.runner.listed_agents import find_agents
from deadline_env import AgentError, OptionError, ScenarioError
from tests.runner.support import LINE, TINY_PPO, write_suite

ONE_PACKET = 0.0101  # of the 100 that the budget allows in an episode of 200 slots


def test_rows_match_evaluate_and_drop_into_pandas(work):
    suite = write_suite(work, ["line.json", "crossroads", "playout"], evaluation_seed=3)
    table = pd.DataFrame(deadline_bench.run(["edf", "random"], suite=suite, workers=1))
    assert list(table.agent) == ["edf"] * 3 + ["random"] * 3
    assert list(table.track) == ["attainable", "attainable", "bound"] * 2
    assert table.score[0] == pytest.approx(1, abs=ONE_PACKET)  # edf spends the budget, and every attempt delivers
    scenarios = load_scenarios("results")
    assert scenarios["line"] == deadline_env.load_scenario(LINE)
    for row in table.itertuples():
        scenario = LINE if row.scenario == "line" else row.scenario
        direct = deadline_env.evaluate(baselines.make(row.agent, scenario), scenario, episodes=4, slots=200, seed=3)
        assert (row.score, row.score_low, row.score_high) == (direct.score, *direct.interval)
    assert all(str(work) not in path.read_text() for path in (work / "results").rglob("*.json"))


def test_a_rerun_does_only_what_changed(work, done):
    def rerun(**options):
        done.clear()
        deadline_bench.run(["edf"], suite="suite.json", **options)
        return [scenario for _, scenario, _ in done]

    write_suite(work, ["line.json", "relay"])
    assert rerun() == ["line", "relay"]
    assert rerun() == []
    assert rerun(scenarios="relay", redo=True) == ["relay"]
    (work / "line.json").write_text(json.dumps(LINE | {"description": "No change to the problem"}))
    assert rerun() == []
    (work / "line.json").write_text(json.dumps(LINE | {"nodes": {"a": {"budget": 0.25}}}))
    assert rerun() == ["line"]
    assert rerun(deterministic=False) == ["line", "relay"]
    write_suite(work, ["line.json", "relay"], slots=100)
    with pytest.warns(UserWarning, match="edf on relay, seed 0, is from suite small .4 episodes of 200 slots"):
        assert rerun(scenarios="line") == ["line"]
    assert rerun() == ["relay"]
    (work / "results/edf/relay-seed0.result.json").write_text('{"version": 1, "ag')
    with pytest.warns(UserWarning, match="not valid JSON"):
        assert rerun() == ["relay"]
    write_suite(work, ["line.json", "relay", "power"], slots=100)
    assert rerun() == ["power"]
    assert {result.tracks["attainable"] for result in load_results("results")} == {("line", "power")}


def test_a_failure_never_replaces_the_score_of_the_same_job(work, monkeypatch, done):
    suite = write_suite(work)
    deadline_bench.run("edf", suite=suite)
    monkeypatch.setattr(session, "run_locally", lambda jobs, _: (job.ended("failed", "no memory") for job in jobs))
    assert deadline_bench.run("edf", suite=suite, redo=True)[0]["reason"] == "no memory"
    assert load_results("results")[0].score == pytest.approx(1, abs=ONE_PACKET)


def test_a_trained_checkpoint_is_kept_and_scores_as_its_row(work, done, monkeypatch):
    monkeypatch.setattr("deadline_bench.runner.preparation.scratch_folder", lambda: work / "scratch")
    suite = write_suite(work, training_steps=64)
    options = {"suite": suite, "seeds": [3], "overrides": TINY_PPO, "deterministic": False}
    (row,) = deadline_bench.run("ppo", checkpoints="kept", **options)
    (result,) = load_results("results")
    assert (row["seed"], row["training_steps"], result.settings["envs"], result.curve[-1][0]) == (3, 64, 2, 64)
    (again,) = deadline_bench.run("saved=kept/seed3/ppo/line.json", suite=suite, deterministic=False)
    assert (again["agent"], again["score"], again["division"]) == ("saved", row["score"], "black-box")
    protocol = {"episodes": 16, "slots": 1000, "seed": 3, "purpose": "validation"}  # that of the curve's points
    optimal = deadline_env.evaluate(baselines.make("optimal", LINE), LINE, **protocol)
    assert result.curve_ceiling == pytest.approx(optimal.score, abs=1e-5)

    done.clear()
    deadline_bench.run("ppo", checkpoints="kept", **options)
    assert done == []
    (work / "kept/seed3/ppo/line.safetensors").write_bytes(b"from other settings")
    deadline_bench.run("ppo", checkpoints="kept", **options)
    assert done == [("ppo", "line", 3)]


TRAINER = """
import numpy as np

made = []

class Agent:
    training_steps, training_curve = 500, [(100, 0.1), (300, float("nan")), (500, 0.2)]

    def __init__(self, scenario, seed):
        from shares import SHARES
        made.append(seed)
        self.action = 2 * SHARES[seed] / len(made) - 1
        print("noise on stdout")

    def predict(self, observations, state=None, episode_start=None):
        return np.full((len(observations), 1), self.action), None
"""


def test_an_agent_that_trains_in_its_factory(work, capfd):
    write_suite(work, slots=2000)
    (work / "mine.py").write_text(TRAINER)
    (work / "shares.py").write_text("SHARES = [0.125, 0.25]")
    main(["run", "mine.py:Agent", "--suite", "suite.json", "--workers", "1", "--json"])
    rows = json.loads(capfd.readouterr().out)
    assert [(row["agent"], row["kind"], row["training_steps"]) for row in rows] == [("mine:Agent", "outside", 500)] * 2
    for row, share in zip(rows, [0.125, 0.25], strict=True):  # had the jobs shared `made`, the second would be halved
        assert row["score"] == pytest.approx(2 * share, abs=4 * 2 * math.sqrt(share * (1 - share) / 8000))
    assert load_results("results")[0].curve == ((100, 0.1), (500, 0.2))


def test_kept_scores_of_an_outside_agent_come_with_the_way_to_new_ones(work, done):
    (work / "mine.py").write_text(
        "import numpy as np\n"
        "def make(scenario):\n"
        "    action = np.load('weights.npy')\n"
        "    return lambda observations: np.full((len(observations), 1), action)"
    )

    def score(action, **options):
        np.save("weights.npy", action)
        return deadline_bench.run("mine.py:make", suite=write_suite(work), **options)[0]["score"]

    assert score(-1.0) == 0
    with pytest.warns(UserWarning, match="mine:make is unchanged.*--redo.*--include"):
        assert score(1.0) == 0
    assert score(1.0, redo=True) == pytest.approx(1, abs=ONE_PACKET)
    assert score(-1.0, include="weights.npy") == 0
    assert score(1.0, include="weights.npy") == pytest.approx(1, abs=ONE_PACKET)


def test_a_zip_is_run_with_its_statistics_and_again_when_they_change(work, done):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    envs = VecNormalize(deadline_env.make_sb3_env("crossroads", 2, action_mode="priority"))
    model = PPO("MlpPolicy", envs, n_steps=16, batch_size=32, n_epochs=1, seed=0)
    options = {"suite": write_suite(work, ["crossroads"]), "allow_pickle": True}
    model.learn(32).save("mine/model.zip")
    for _ in range(2):
        envs.obs_rms.mean += 1
        envs.save("mine/vecnormalize.pkl")
        (row,) = deadline_bench.run("mine/model.zip", **options)
        direct = deadline_env.evaluate(model, "crossroads", episodes=4, slots=200)
        assert (row["score"], row["action_mode"]) == (direct.score, "priority")
    assert len(done) == 2


def test_a_workers_warning_reaches_the_caller_once(work):
    (work / "mine.py").write_text(
        "import warnings, numpy as np, deadline_env\n"
        "def make(scenario, seed):\n"
        "    warnings.warn('share is assumed', deadline_env.AgentWarning)\n"
        "    return lambda observations: np.ones((len(observations), 1))"
    )
    with pytest.warns(deadline_env.AgentWarning, match="mine:make: share is assumed") as given:
        rows = deadline_bench.run("mine.py:make", suite=write_suite(work), workers=1)
    assert (len(given), [row["status"] for row in rows]) == (1, ["ok", "ok"])


def test_every_way_to_name_a_factory_finds_its_files(work, monkeypatch):
    (work / "pack").mkdir()
    (work / "pack/__init__.py").write_text("")
    (work / "pack/mine.py").write_text("def make(scenario):\n    from . import late\n")
    (work / "pack/late.py").write_text("")
    (work / "pack/unused.py").write_text("")
    (work / "weights.bin").write_bytes(b"1")
    (work / "plugin-1.dist-info").mkdir()
    (work / "plugin-1.dist-info/METADATA").write_text("Name: plugin\nVersion: 1\n")
    (work / "plugin-1.dist-info/entry_points.txt").write_text("[deadline_env.agents]\nplugged = pack.mine:make\n")
    monkeypatch.syspath_prepend(work)
    from pack.mine import make

    by_function, by_entry_point = find_agents([make, "plugged"], [])
    assert (by_function.name, by_entry_point.name) == ("pack.mine:make", "plugged")
    assert set(by_function.source.files) == {"pack/__init__.py", "pack/mine.py", "pack/late.py"}
    assert by_function.digest == by_entry_point.digest
    assert not by_function.spec.takes_seed
    assert by_function.source.including([work / "weights.bin"]).digest() != by_function.digest
    assert by_function.source.is_in(work)
    (work / "pack/late.py").write_text("changed = True")
    assert not by_function.source.is_in(work)


def test_a_file_that_calls_run_on_import_is_told_so(work):
    (work / "script.py").write_text("import deadline_bench\ndeadline_bench.run('script.py:make')")
    with pytest.raises(AgentError, match="__main__"):
        deadline_bench.run("script.py:make", suite=write_suite(work))


@pytest.mark.parametrize(
    ("agents", "options", "error", "message"),
    [
        ([], {}, OptionError, "at least one agent"),
        ("edff", {}, AgentError, "Did you mean 'edf'"),
        (lambda scenario: None, {}, OptionError, "top level of a .py file"),
        ("edf=random", {}, OptionError, "name of a bundled agent"),
        (["a=edf", "a=random"], {}, OptionError, "two agents are called 'a'"),
        ("model.zip", {}, AgentError, "a zip can run code"),
        ("edf", {"scenarios": "relai"}, ScenarioError, "did you mean 'relay'"),
        ("edf", {"scenarios": LINE | {"nodes": {}}}, OptionError, "like a different scenario"),
        ("edf", {"seeds": 0}, OptionError, "seeds must be"),
        ("edf", {"seeds": [-1]}, OptionError, "seeds must be"),
        ("edf", {"workers": 0}, OptionError, "workers must be"),
        ("edf", {"time_limit": math.nan}, OptionError, "time limit"),
        ("edf", {"overrides": {"steps": 5}}, OptionError, "for learned agents"),
        ("ppo", {"overrides": {"stepz": 5}}, OptionError, "stepz"),
        ("edf", {"ray": "local"}, OptionError, "HOST:PORT"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(work, agents, options, error, message):
    with pytest.raises(error, match=message):
        deadline_bench.run(agents, suite=write_suite(work), **options)
    assert not (work / "results").exists()


def test_a_folder_holds_one_suite(work, done):
    deadline_bench.run("edf", suite=write_suite(work))
    with pytest.raises(ResultError, match="is from suite small, not other"):
        deadline_bench.run("edf", suite=write_suite(work, name="other"))


def test_the_command_prints_names_as_text_and_notes_skips(work, done, capsys):
    write_suite(work, ["line.json", "relay", "power"])
    main(["run", "[bold]x=edf", "--agent", "exact,random", "--suite", "suite.json", "--scenario", "power,relay"])
    printed = capsys.readouterr()
    assert "[bold]x" in printed.out
    assert "[1/6] [bold]x on power, seed 0: " in printed.err
    assert "exact on power, seed 0: skipped" in printed.err
    exact = next(result for result in load_results("results") if result.key == ("exact", "relay", 0))
    assert exact.exact_optimum == pytest.approx(1.416757878)  # tests/cases/expected.json
