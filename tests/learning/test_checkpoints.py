import hashlib
import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

import agents
import baselines
from agents import loading
from deadline_bench.training import train
from deadline_env import (
    BUNDLED,
    AgentError,
    ScenarioWarning,
    UnsupportedScenarioError,
    evaluate,
    load_scenario,
    make_sb3_env,
    with_setting,
)

FIXTURE = Path(__file__).parent / "fixtures" / "checkpoint-v1"
SHIPPED = [(agent, scenario) for agent, scenarios in agents.shipped().items() for scenario in scenarios]
RELOAD = """
import json, sys, agents, deadline_env
print(json.dumps([
    deadline_env.evaluate(agents.load(path, "crossroads"), "crossroads", slots=50, deterministic=fixed, optimum=1).score
    for path in sys.argv[1:] for fixed in (True, False)
]))
"""


@pytest.fixture
def stem(tmp_path):
    for suffix in ".json", ".safetensors":
        shutil.copy(FIXTURE.with_suffix(suffix), tmp_path / f"agent{suffix}")
    return tmp_path / "agent"


def edit(stem, change):
    data = json.loads(stem.with_suffix(".json").read_text())
    change(data)
    stem.with_suffix(".json").write_text(json.dumps(data))


def test_a_new_process_gives_the_same_score(tmp_path):
    scores = []
    for agent in agents.NAMES:
        run = train(agent, "crossroads", seed=100, overrides={"steps": 5000})
        run.save(tmp_path / f"{agent}.v0.1")
        for fixed in True, False:
            scores.append(evaluate(run.policy, "crossroads", slots=50, deterministic=fixed, optimum=1).score)
    paths = [tmp_path / f"{agent}.v0.1" for agent in agents.NAMES]
    reloaded = subprocess.run([sys.executable, "-c", RELOAD, *paths], capture_output=True, text=True, check=True)
    assert json.loads(reloaded.stdout) == scores
    assert len(set(scores)) > len(agents.NAMES)


@pytest.mark.parametrize("agent", ["ppo", "sac"])
@pytest.mark.parametrize("activation", ["tanh", "relu"])
def test_the_saved_actor_acts_as_stable_baselines3_does(agent, activation):
    run = train(agent, "two-way", seed=100, overrides={"steps": 4500, "activation": activation})
    observations = np.random.default_rng(0).normal(size=(50, 7)).astype(np.float32)
    expected, _ = run.learner.model.predict(observations, deterministic=True)
    np.testing.assert_allclose(run.policy.predict(observations)[0], expected, atol=1e-6)
    np.testing.assert_allclose(run.policy.predict(observations[0])[0], expected[0], atol=1e-6)


def test_version_1_opens():
    """The fixture has no hidden layer. Its action is the first four observed numbers plus (0, 0.25, -0.5, 1)."""
    observation = np.array([0.5, 0.5, 0.25, 1, 0, 0, 0], np.float32)
    for path in FIXTURE, FIXTURE.with_suffix(".json"), str(FIXTURE.with_suffix(".safetensors")):
        assert agents.load(path, "two-way").predict(observation)[0].tolist() == [0.5, 0.75, -0.25, 1]


def test_a_description_saved_by_an_editor_opens(stem):
    text = stem.with_suffix(".json").read_text()
    stem.with_suffix(".json").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert agents.load(stem, "two-way").predict(np.zeros(7, np.float32))[0].tolist() == [0, 0.25, -0.5, 1]


def test_a_scenario_that_does_not_fit_is_refused(stem):
    with pytest.raises(UnsupportedScenarioError, match=r"does not fit crossroads: it was trained on two-way, with 7"):
        agents.load(stem, "crossroads")
    swapped = load_scenario("two-way").to_dict()
    swapped["flows"].reverse()
    with pytest.raises(UnsupportedScenarioError, match="differ in name, order or number"):
        agents.load(stem, swapped)


def test_other_numbers_on_the_same_network_give_a_warning(stem):
    with pytest.warns(ScenarioWarning, match="other budgets"):
        agents.load(stem, with_setting("two-way", "nodes.n2.budget", 0.9))


@pytest.mark.parametrize("suffix", [".json", ".safetensors"])
@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.99])
def test_a_truncated_file_is_refused(stem, suffix, kept):
    content = stem.with_suffix(suffix).read_bytes()
    stem.with_suffix(suffix).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(AgentError, match=f"agent{suffix}.*(cut short|not valid YAML or JSON|empty)"):
        agents.load(stem, "two-way")


def test_a_changed_weight_is_noticed(stem):
    content = bytearray(stem.with_suffix(".safetensors").read_bytes())
    content[-1] ^= 1
    stem.with_suffix(".safetensors").write_bytes(content)
    with pytest.raises(AgentError, match="damaged, or belongs to another checkpoint"):
        agents.load(stem, "two-way")


def test_another_kind_of_file_is_refused_even_with_the_right_hash(stem):
    content = b"PK\x03\x04 as torch.save writes"
    stem.with_suffix(".safetensors").write_bytes(content)
    edit(stem, lambda data: data.update(tensors={"size": len(content), "sha256": hashlib.sha256(content).hexdigest()}))
    with pytest.raises(AgentError, match="not a safetensors file"):
        agents.load(stem, "two-way")


@pytest.mark.parametrize("suffix", [".json", ".safetensors"])
def test_a_missing_half_is_named(stem, suffix):
    stem.with_suffix(suffix).unlink()
    with pytest.raises(AgentError, match=f"agent{suffix}: .*[Nn]o such file"):
        agents.load(stem, "two-way")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.update(version=2, novelty=1), "has version 2, and this release reads up to 1"),
        (lambda data: data.pop("version"), "version must be a whole number"),
        (lambda data: data.pop("format"), "not a deadline-env checkpoint"),
        (lambda data: data.pop("scenario"), "'scenario' is missing"),
        (lambda data: data.update(agent="dqn"), "'dqn' is not an agent that learns"),
        (lambda data: data["settings"].update(gamma="high"), "settings.gamma: should be a valid number"),
        (lambda data: data["settings"].update(hidden=[8]), "not those of ppo with the settings"),
    ],
)
def test_a_faulty_description_is_refused(stem, change, message):
    edit(stem, change)
    with pytest.raises(AgentError, match=message):
        agents.load(stem, "two-way")


def test_a_zip_loads_only_on_request(tmp_path, monkeypatch):
    model = PPO("MlpPolicy", make_sb3_env("two-way", 2), n_steps=32, seed=0)
    model.save(tmp_path / "mine.zip")
    with monkeypatch.context() as patch, pytest.raises(AgentError, match="--allow-pickle"):
        patch.setattr(PPO, "load", lambda *arguments, **options: pytest.fail("the zip was opened"))
        agents.load(tmp_path / "mine.zip", "two-way")
    observation = np.ones(7, np.float32)
    loaded = agents.load(tmp_path / "mine", "two-way", allow_pickle=True)
    assert np.array_equal(*(each.predict(observation, deterministic=True)[0] for each in (loaded, model)))
    with pytest.raises(UnsupportedScenarioError, match="does not fit crossroads"):
        agents.load(tmp_path / "mine.zip", "crossroads", allow_pickle=True)
    (tmp_path / "cut.zip").write_bytes((tmp_path / "mine.zip").read_bytes()[:1000])
    with pytest.raises(AgentError, match="not a complete zip"):
        agents.load(tmp_path / "cut.zip", "two-way", allow_pickle=True)


def test_a_name_gives_the_shipped_checkpoint_or_lists_them(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "TRAINED_FOLDER", tmp_path)
    (tmp_path / "ppo").mkdir()
    for suffix in ".json", ".safetensors":
        shutil.copy(FIXTURE.with_suffix(suffix), tmp_path / "ppo" / f"two-way{suffix}")
    assert agents.load("ppo", "two-way").predict(np.zeros(7, np.float32))[0].tolist() == [0, 0.25, -0.5, 1]
    with pytest.raises(UnsupportedScenarioError, match=r"no trained ppo is shipped for relay\. It ships for two-way"):
        agents.load("ppo", "relay")
    with pytest.raises(AgentError, match="did you mean 'ppo'"):
        agents.load("pppo", "relay")


@pytest.mark.parametrize(("agent", "scenario"), SHIPPED)
def test_each_shipped_checkpoint_loads_and_beats_random_actions(agent, scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # a warning would mean that the scenario has changed since the training
        policy = agents.load(agent, scenario)
    assert json.loads((loading.TRAINED_FOLDER / agent / f"{scenario}.json").read_text())["agent"] == agent
    protocol = {"episodes": 4, "slots": 300, "optimum": 1, "purpose": "validation"}
    floor = evaluate(baselines.make("random", scenario), scenario, **protocol)
    assert evaluate(policy, scenario, **protocol).value > floor.value


def test_the_shipped_files_are_all_checkpoints_and_fit_in_5_mb():
    files = {path for path in loading.TRAINED_FOLDER.rglob("*") if path.is_file()}
    tested = {
        loading.TRAINED_FOLDER / agent / f"{scenario}{suffix}"
        for agent, scenario in (*SHIPPED, *((agent, "any") for agent in agents.GRAPH_NAMES))
        for suffix in loading.SUFFIXES
    }
    assert files == tested
    assert sum(path.stat().st_size for path in files) <= 5_000_000
    assert set(agents.shipped()["packet-ac"]) == set(BUNDLED)
    assert all(agents.shipped().values())
