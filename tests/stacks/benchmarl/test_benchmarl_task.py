"""BenchMARL trains on our task, and its policies are scored as they act in its own envs."""

import re
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from benchmarl.algorithms import MappoConfig, MasacConfig, QmixConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import GruConfig, MlpConfig
from torchrl.envs import ExplorationType, ObservationNorm, set_exploration_type

import baselines
import deadline_env
from deadline_env import AgentError, OptionError, UnsupportedScenarioError
from deadline_env.interfaces.benchmarl import BenchMARLTask

EXAMPLES = Path(__file__).parents[3] / "examples"
ENVS, SLOTS = 4, 10
BATCH = ENVS * SLOTS
MLP = replace(MlpConfig.get_from_yaml(), num_cells=[16])
GRU = replace(GruConfig.get_from_yaml(), hidden_size=16, mlp_num_cells=[16])


def experiment_on(task, algorithm, folder, model=MLP, **changes):
    config = replace(
        ExperimentConfig.get_from_yaml(),
        max_n_frames=2 * BATCH,
        on_policy_n_envs_per_worker=ENVS,
        on_policy_collected_frames_per_batch=BATCH,
        on_policy_minibatch_size=BATCH,
        on_policy_n_minibatch_iters=1,
        off_policy_n_envs_per_worker=ENVS,
        off_policy_collected_frames_per_batch=BATCH,
        off_policy_train_batch_size=BATCH,
        off_policy_n_optimizer_steps=1,
        off_policy_memory_size=2 * BATCH,
        evaluation_interval=BATCH,
        evaluation_episodes=2,
        loggers=["csv"],
        save_folder=str(folder),
        **changes,
    )
    return Experiment(task, algorithm.get_from_yaml(), model, 0, config, critic_model_config=replace(MLP))


def run_example(name, argument, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, argument])
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return [float(score) for score in re.findall(r"^score (-?[\d.]+)", capsys.readouterr().out, re.MULTILINE)]


@pytest.mark.parametrize(
    ("algorithm", "model", "continuous", "mode"),
    [
        (MappoConfig, MLP, True, "share"),
        (MappoConfig, GRU, True, "share"),
        (MappoConfig, MLP, False, "choice"),
        (QmixConfig, GRU, True, "choice"),
        (MasacConfig, MLP, True, "share"),
    ],
)
def test_the_agent_acts_as_the_policy_does_in_benchmarls_env(algorithm, model, continuous, mode, tmp_path):
    task = BenchMARLTask("crossroads-peak", max_episode_steps=SLOTS)
    experiment = experiment_on(task, algorithm, tmp_path, model, prefer_continuous_actions=continuous)
    experiment.run()
    with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
        rollout = experiment.env_func().rollout(2 * SLOTS, experiment.policy, break_when_any_done=False)
    agent, state = task.join(experiment), None
    layout = deadline_env.node_vector_env("crossroads-peak", action_mode=mode).layout
    assert agent.action_mode == mode
    for slot, step in enumerate(rollout.unbind(1)):
        actions, state = agent.predict(step["state"].numpy(), state, np.full(ENVS, slot % SLOTS == 0), True)
        np.testing.assert_allclose(actions, layout.join(step["agents", "action"].numpy()), atol=1e-6)
    assert deadline_env.task("v2/crossroads-peak").evaluate(agent, view="local", slots=SLOTS).view == "local"


def test_a_black_box_factory_counts_every_step_and_its_checkpoint_reloads(tmp_path):
    scored = deadline_env.task("v2/relay")
    task = BenchMARLTask(make_env := scored.envs("black-box"), max_episode_steps=SLOTS)
    experiment = experiment_on(task, QmixConfig, tmp_path, checkpoint_at_end=True)
    experiment.run()
    assert make_env.steps == 2 * BATCH + 2 * 2 * SLOTS  # with two evaluations of two episodes
    assert experiment.name.startswith("qmix_relay_")
    again = Experiment.reload_from_file(str(next(tmp_path.glob("*/checkpoints/*.pt"))))
    scores = {scored.evaluate(each.task.join(each), slots=50).score for each in (experiment, again)}
    assert len(scores) == 1


def test_a_policy_behind_transforms_is_not_scored_without_them(tmp_path):
    class Scaled(BenchMARLTask):
        def get_env_transforms(self, env):
            return [ObservationNorm(0.0, 2.0, in_keys=[("agents", "observation")])]

    with pytest.raises(AgentError, match="transforms"):
        Scaled("relay").join(experiment_on(BenchMARLTask("relay"), MappoConfig, tmp_path))


def test_each_seed_has_training_traffic_of_its_own():
    task = BenchMARLTask("abilene")
    first, same, other = (task.get_env_fun(3, True, seed, "cpu")().reset()["state"] for seed in (0, 0, 1))
    plain = deadline_env.DeadlineVectorEnv(3, "abilene").reset(seed=deadline_env.stream_seeds("training", 0, 3))[0]
    assert np.array_equal(first, plain) and torch.equal(first, same)
    assert len(torch.cat([first, other]).unique(dim=0)) == 6


def test_the_kinds_of_action_follow_the_scenario_and_the_mode():
    def kinds(scenario, **options):
        task = BenchMARLTask(scenario, **options)
        return task.supports_continuous_actions(), task.supports_discrete_actions()

    assert kinds("relay") == (True, True)
    assert kinds("crossroads") == kinds("relay", action_mode="priority") == (True, False)
    assert kinds("relay", action_mode="choice") == (False, True)
    with pytest.raises(UnsupportedScenarioError, match="could make two"):
        BenchMARLTask("crossroads", action_mode="choice")
    with pytest.raises(OptionError, match="max_episode_steps"):
        BenchMARLTask("relay", max_episode_steps=-1)
    with pytest.raises(OptionError, match="shared_spaces is no option"):
        BenchMARLTask(deadline_env.task("v2/relay").envs("black-box"), shared_spaces=True)


def test_mappo_and_qmix_learn_in_the_example(monkeypatch, capsys):
    task = deadline_env.task("v2/crossroads-peak")
    edf = task.evaluate(baselines.make("edf", task.scenario), slots=1000)
    mappo, qmix = run_example("benchmarl_nodes.py", "30000", monkeypatch, capsys)
    assert edf.interval[1] < min(mappo, qmix) <= max(mappo, qmix) < 1.01


def test_the_example_for_torchrl_learns_with_this_older_release(monkeypatch, capsys):
    random = deadline_env.evaluate(baselines.make("random", "crossroads"), "crossroads", slots=1000)
    assert run_example("torchrl_ppo.py", "10", monkeypatch, capsys)[0] > random.interval[1] + 0.1
