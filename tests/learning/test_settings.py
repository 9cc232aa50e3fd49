import subprocess
import sys

import pytest

import agents
from agents.registry import settings_class
from agents.settings import FOLDER
from deadline_env import BUNDLED, OptionError, load_scenario, task
from deadline_env.scenario.documents import read_document


@pytest.mark.parametrize("agent", agents.NAMES)
def test_tuned_files_are_valid_and_name_bundled_scenarios(agent):
    data = read_document(FOLDER / f"{agent}.yaml").data
    assert {name.removeprefix("v2/") for name in data.get("scenarios", {})} <= set(BUNDLED)
    for name, own in {"relay": {}, **data.get("scenarios", {})}.items():
        if name not in BUNDLED:
            assert agents.settings_for(agent, task(name)) != agents.settings_for(agent, task(name).scenario)
            continue
        assert agents.settings_for(agent, name).steps == int(own.get("steps", data["default"]["steps"]))
    assert all(field.description for field in settings_class(agent).model_fields.values())


def test_later_layers_win(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("default: {steps: 1, epochs: 7, gamma: 0.5}\nscenarios:\n  relay: {steps: 2, gamma: 0.6}\n")
    relay = agents.settings_for("ppo", "relay", {"gamma": 0.7}, files=[path])
    assert (relay.steps, relay.epochs, relay.gamma) == (2, 7, 0.7)
    assert agents.settings_for("ppo", "crossroads", files=[path]).steps == 1


def test_a_tasks_section_adds_to_its_scenarios_and_serves_no_other_task(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("scenarios:\n  v2/relay: {epochs: 9}\n  relay: {epochs: 7, gamma: 0.6}\n")
    found = [agents.settings_for("ppo", on, files=[path]) for on in (task("v2/relay"), task("v1/relay"), "relay")]
    assert [(each.epochs, each.gamma) for each in found] == [(9, 0.6), (7, 0.6), (7, 0.6)]


def test_a_misspelt_scenario_gives_a_warning(tmp_path):
    (tmp_path / "mine.yaml").write_text("scenarios:\n  grenobel: {steps: 2}\n")
    with pytest.warns(UserWarning, match="line 2, scenarios.grenobel: not used"):
        assert agents.settings_for("ppo", "grenoble", files=[tmp_path / "mine.yaml"]).steps != 2


def test_a_scenario_of_ones_own_gets_the_defaults():
    mine = load_scenario("abilene").to_dict() | {"name": "mine"}
    assert agents.settings_for("ppo", mine).steps == int(read_document(FOLDER / "ppo.yaml").data["default"]["steps"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_people_save_them(tmp_path, encoding):
    path = tmp_path / "mine.yaml"
    path.write_bytes('# café\r\nsteps: 1_000\r\nlearning_rate: "1e-3"\r\nhidden: [8, 8,]\r\n'.encode(encoding))
    settings = agents.settings_for("ppo", "relay", files=[path])
    assert (settings.steps, settings.learning_rate, settings.hidden) == (1000, 0.001, (8, 8))


def test_overrides_are_read_as_yaml():
    overrides = agents.parse_overrides(["steps=2e6", "learning-rate = 1e-3", "hidden=[8,4]", "activation=tanh"])
    settings = agents.settings_for("ppo", "relay", overrides)
    assert (settings.steps, settings.learning_rate, settings.hidden) == (2_000_000, 0.001, (8, 4))


@pytest.mark.parametrize(
    ("items", "message"),
    [
        (["steps"], "KEY=VALUE"),
        (["steps=1", "steps=2"], "steps is given twice"),
        (["lerning_rate=1"], "did you mean 'learning_rate'"),
        (["steps=0"], "steps: should be greater than 0"),
        (["steps=1.5"], "steps: should be a valid integer"),
        (["steps=true"], "steps: should be .* not true or false"),
        (["gamma=.nan"], "gamma: should be a finite number"),
        (["hidden=64"], r"hidden: should be a list"),
        (["hidden=[64,0]"], r"hidden\[1\]: should be greater than 0"),
        (["hidden=[64"], "not valid YAML"),
        (["envs=2", "rollout_slots=2"], "batch_size is larger than a rollout"),
        (["envs=60000", "rollout_slots=100000"], "above the limit"),
    ],
)
def test_faulty_overrides(items, message):
    with pytest.raises(OptionError, match=message):
        agents.settings_for("ppo", "relay", agents.parse_overrides(items))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("steps: 5\ngamma: 2\n", "mine.yaml, line 2, gamma: should be less than 1"),
        ("default: {}\nscenarios:\n  relay:\n    epoch: 1\n", "line 4, scenarios.relay.epoch: .*did you mean 'epochs'"),
        ("default: {}\nscenario: {}\n", "line 2.*did you mean 'scenarios'"),
        ("[1, 2]", "expected a mapping"),
        ("", "empty"),
    ],
)
def test_faulty_files(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(OptionError, match=message):
        agents.settings_for("ppo", "relay", files=[tmp_path / "mine.yaml"])


def test_settings_and_help_need_no_torch():
    code = (
        "import sys, agents; from deadline_bench.cli import build_app; build_app();"
        "[agents.settings_for(name, 'relay') for name in agents.NAMES]; sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
