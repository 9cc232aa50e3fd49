"""A model that was saved: a zip, its statistics, a run of RL Baselines3 Zoo, and the commands on them."""

import json
import shutil
import warnings
from collections import OrderedDict
from importlib import import_module

import numpy as np
import pytest
import stable_baselines3
import yaml
from gymnasium import wrappers as w
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import agents
import baselines
from agents.loading import TRAINED_FOLDER, files_of
from deadline_bench.cli import main
from deadline_env import AgentError, AgentWarning, evaluate
from tests.evaluation.models import EPISODES, SLOTS, TABLES, bare, envs_of, evaluated, in_own_env, totals, trained

pytestmark = pytest.mark.filterwarnings("error::deadline_env.AgentWarning")
ID = "Deadline-Crossroads-v0"
SHORT = ["--episodes", str(EPISODES), "--slots", str(SLOTS)]


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rescale(env):
    return w.RescaleAction(env, np.float32(0), np.float32(1))


def stack(env):
    return w.FrameStackObservation(env, 3)


def saved(envs, statistics=None, **options):
    model = trained(envs, **options)
    model.save("model.zip")
    if statistics:
        model.get_vec_normalize_env().save(statistics)
    return model


def load(path="model.zip"):
    return agents.load(path, TABLES, allow_pickle=True)


@pytest.mark.parametrize("name", ["PPO", "A2C", "SAC", "TD3", "DDPG"])
def test_a_zip_keeps_its_action_mode(name):
    algorithm = getattr(stable_baselines3, name)
    settings = {} if name in ("PPO", "A2C") else {"buffer_size": 100}
    model = saved(envs_of(action_mode="priority"), algorithm=algorithm, **settings)
    assert evaluated(load()) == evaluated(algorithm.load("model.zip")) == in_own_env(model)


@pytest.mark.parametrize("name", ["RecurrentPPO", "TRPO", "TQC", "CrossQ"])
def test_the_algorithms_of_sb3_contrib(name):
    algorithm = getattr(pytest.importorskip("sb3_contrib"), name)
    settings = {"RecurrentPPO": {"policy": "MlpLstmPolicy", "n_epochs": 1}, "TRPO": {}}.get(name, {"buffer_size": 100})
    model = saved(VecNormalize(envs_of()), "vecnormalize.pkl", algorithm=algorithm, **settings)
    assert evaluated(load()) == evaluated(model) == in_own_env(model)


def test_a_zip_of_ars_which_keeps_no_last_observation():
    ars = pytest.importorskip("sb3_contrib").ARS
    model = ars("LinearPolicy", envs_of(action_mode="priority"), zero_policy=False, seed=0)
    model.save("model.zip")
    assert evaluated(load()) == in_own_env(model) != evaluated(bare(model))


def test_a_zip_of_the_first_release_does_not_tell_its_mode():
    envs = envs_of(action_mode="priority")
    for space in envs.observation_space, envs.action_space:
        del space.action_mode
    model = saved(envs)
    with pytest.warns(AgentWarning, match="share is assumed"):
        assert evaluated(load()) == evaluated(load(), action_mode="share")
    assert evaluated(load(), action_mode="priority") == in_own_env(model)


@pytest.mark.parametrize(
    ("envs", "guess"),
    [
        (lambda: envs_of(rescale, action_mode="priority"), "RescaleAction"),
        (lambda: VecFrameStack(envs_of(), 3), "VecFrameStack"),
        (lambda: envs_of(stack), "FrameStackObservation"),
        (lambda: envs_of(stack, w.FlattenObservation), "FrameStackObservation and FlattenObservation"),
        (lambda: VecFrameStack(VecNormalize(envs_of(rescale)), 2), "RescaleAction and VecFrameStack"),
        (lambda: VecNormalize(VecFrameStack(envs_of(), 2)), "VecFrameStack"),
    ],
)
def test_wrappers_are_read_from_a_zips_spaces(envs, guess):
    envs = envs()
    model = saved(envs, "vec_normalize.pkl" if hasattr(envs, "obs_rms") else None)
    with pytest.warns(AgentWarning, match=f"trained behind {guess}, and"):
        assert evaluated(load()) == in_own_env(model)


@pytest.mark.parametrize("algorithm", [PPO, stable_baselines3.SAC])
def test_a_zip_needs_its_statistics(algorithm):
    model = saved(VecNormalize(envs_of()), algorithm=algorithm, **({} if algorithm is PPO else {"buffer_size": 100}))
    with pytest.raises(AgentError, match=r"statistics .* missing.*env.save\('model_vecnormalize.pkl'\)"):
        load()
    with pytest.raises(AgentError, match=r"statistics .* missing"):
        evaluated(algorithm.load("model.zip"))
    with pytest.raises(AgentError, match="is new, and has no statistics"):
        evaluated(algorithm.load("model.zip", env=VecNormalize(envs_of())))
    model.env.save("model_vecnormalize.pkl")
    again = algorithm.load("model.zip", env=VecNormalize.load("model_vecnormalize.pkl", envs_of()))
    assert evaluated(load()) == evaluated(load(".")) == evaluated(again) == in_own_env(model)


def test_statistics_of_rewards_alone_are_not_needed():
    model = saved(VecNormalize(envs_of(), norm_obs=False))
    assert evaluated(load()) == in_own_env(model)


def test_another_models_statistics(tmp_path):
    other = VecNormalize(envs_of())
    other.obs_rms.mean += 0.3
    other.save("vecnormalize.pkl")
    plain = saved(envs_of())
    assert evaluated(load()) == in_own_env(plain)
    saved(VecNormalize(envs_of()))
    with pytest.warns(AgentWarning, match="seems not to have been saved with model.zip"):
        load()
    (tmp_path / "vecnormalize.pkl").write_bytes((tmp_path / "vecnormalize.pkl").read_bytes()[:50])
    with pytest.raises(AgentError, match=r"vecnormalize\.pkl: not a complete file"):
        load()


def test_a_callbacks_checkpoint_has_its_own_statistics():
    model = PPO("MlpPolicy", VecNormalize(envs_of()), n_steps=200, batch_size=400, n_epochs=1, seed=0)
    model.learn(800, CheckpointCallback(200, ".", save_vecnormalize=True))
    envs = VecNormalize.load("rl_model_vecnormalize_400_steps.pkl", envs_of())
    assert evaluated(load("rl_model_400_steps.zip")) == in_own_env(PPO.load("rl_model_400_steps.zip"), envs)
    with pytest.raises(AgentError, match="name the model that you mean"):
        load(".")


@pytest.mark.parametrize(
    "wrapper",
    [
        w.NormalizeObservation,
        lambda env: w.RescaleObservation(env, np.float32(0), np.float32(1)),
        lambda env: w.TransformObservation(env, np.log1p, None),
        w.TimeAwareObservation,
    ],
)
def test_a_zip_whose_wrapper_is_lost_is_refused(wrapper):
    saved(envs_of(wrapper))
    with pytest.raises(AgentError, match="Load it with the env that it was trained in"):
        load()


def test_a_zip_given_another_env_than_its_own():
    saved(VecNormalize(envs_of(action_mode="priority")))
    with (
        pytest.warns(AgentWarning, match="VecNormalize, which its env lacks"),
        pytest.raises(AgentError, match="made for action_mode 'priority', but its env has 'share'"),
    ):
        evaluated(PPO.load("model.zip", env=envs_of()))


def test_loading_leaves_the_global_generators_alone():
    saved(envs_of())
    np.random.seed(3)
    load()
    assert np.random.random() == np.random.RandomState(3).random()


def zoo_run(folder, envs, env_kwargs=None, **config):
    """The files as `ExperimentManager._save_config` and `save_trained_model` of the Zoo write them."""
    run = folder / "logs" / "ppo" / f"{ID}_1"
    (run / ID).mkdir(parents=True)
    model = trained(envs)
    model.save(run / ID)
    PPO("MlpPolicy", envs).save(run / "best_model")
    if model.get_vec_normalize_env():
        model.get_vec_normalize_env().save(run / ID / "vecnormalize.pkl")
    (run / ID / "config.yml").write_text(yaml.dump(OrderedDict(policy="MlpPolicy", **config)))
    (run / ID / "args.yml").write_text(yaml.dump(OrderedDict(algo="ppo", env=ID, env_kwargs=env_kwargs)))
    return run, model


def test_a_run_of_the_zoo_is_scored_as_it_stands(tmp_path, capsys):
    envs = VecFrameStack(VecNormalize(envs_of(rescale, action_mode="priority")), 2)
    listed = [{"gymnasium.wrappers.RescaleAction": {"min_action": 0.0, "max_action": 1.0}}]
    options = {"normalize": True, "frame_stack": 2, "env_wrapper": listed}
    run, model = zoo_run(tmp_path, envs, {"action_mode": "priority"}, **options)
    read = {str(file.relative_to(run)) for file in files_of(run)}
    assert read == {f"{ID}.zip", f"{ID}/args.yml", f"{ID}/config.yml", f"{ID}/vecnormalize.pkl"}
    for path in run, run / f"{ID}.zip", shutil.copytree(run, tmp_path / "renamed"):
        main(["evaluate", str(path), "--allow-pickle", "--json", *SHORT])
        found = json.loads(capsys.readouterr().out)
        assert (found["scenario"], found["action_mode"]) == ("crossroads", "priority")
        assert totals(found) == in_own_env(model)
    main(["render", "crossroads", "--agent", str(run), "--allow-pickle", "--out", "frame.png", "--json"])
    assert json.loads(capsys.readouterr().out)["action_mode"] == "priority"
    main(["explain", str(run), "--allow-pickle", "--json", "--episodes", "4", "--slots", "40"])
    found, live = json.loads(capsys.readouterr().out), evaluate(model, TABLES, episodes=4, slots=40)
    assert (found["action_mode"], found["evaluation"]["throughput"]) == ("priority", live.throughput)
    (run / ID / "vecnormalize.pkl").unlink()
    with pytest.raises(AgentError, match=r"vecnormalize\.pkl is missing"):
        load(run)


def test_nothing_else_that_the_zoos_settings_name_is_run(tmp_path):
    class Makes:
        def __reduce__(self):
            return import_module("os").mkdir, ("made",)

    run, model = zoo_run(
        tmp_path,
        VecNormalize(envs_of(), norm_obs=False),
        normalize="dict(norm_obs=False, gamma=__import__('os').mkdir('made'))",
        policy_kwargs=Makes(),
        callback="no_such_module.Callback",
        env_wrapper={"stable_baselines3.common.monitor.Monitor": {"filename": "made"}},
    )
    assert evaluated(load(run)) == in_own_env(model)
    assert not list(tmp_path.glob("made*"))


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"env_wrapper": "no_such_module.Wrapper"}, "cannot make the env_wrapper no_such_module.Wrapper.*PYTHONPATH"),
        ({"env_wrapper": "builtins.print"}, "no subclass of Wrapper"),
        ({"env_wrapper": [3]}, "must list classes"),
        ({"frame_stack": 2}, "its spaces are not those of"),
    ],
)
def test_faulty_settings_of_the_zoo(tmp_path, config, cause):
    run, _ = zoo_run(tmp_path, envs_of(), **config)
    with pytest.raises(AgentError, match=cause):
        load(run)


def test_a_local_run_named_like_a_shipped_agent(tmp_path, capsys):
    def output(*arguments):
        main(["evaluate", *arguments, "crossroads", *SHORT])
        return capsys.readouterr()

    warnings.simplefilter("always")
    shipped = output("ppo")
    assert shipped.out.startswith("ppo (shipped) on v2/crossroads") and not shipped.err
    for name in "ppo", "edf":
        (tmp_path / name).mkdir()
        for suffix in ".json", ".safetensors":
            shutil.copy(TRAINED_FOLDER / "sac" / f"crossroads{suffix}", tmp_path / name / f"checkpoint{suffix}")
        assert f"For yours, write ./{name}" in output(name).err
    assert output("ppo").out == shipped.out
    own = output("./ppo")
    assert own.out.replace("./ppo", "sac (shipped)") == output("sac").out
    assert "shipped" not in own.out and not own.err


def test_the_command_seeds_a_factory(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "def make(scenario):\n"
        f"    action = np.random.uniform(-1, 1, {TABLES.num_moves})\n"
        "    return lambda seen: np.tile(action, (len(seen), 1))\n"
    )
    for seed in 1, 2:
        np.random.seed(seed)
        main(["evaluate", "mine.py:make", "crossroads", *SHORT])
    output = capsys.readouterr().out
    assert output == output[: len(output) // 2] * 2


@pytest.mark.parametrize("command", ["evaluate missing.zip missing.yaml --slots", "render missing.yaml --start"])
def test_the_commands_refuse_too_many_slots_before_all_else(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "10000000000"])
    assert "past the limit" in capsys.readouterr().err


def test_the_command_names_the_estimator_that_it_used(capsys):
    command = ["evaluate", "edf", "crossroads", "--estimator", "controlled", "--slots", "500"]
    main([*command, "--json"])
    found, edf = json.loads(capsys.readouterr().out), baselines.make("edf", TABLES)
    assert found["estimator"] == "controlled"
    assert found["score"] == evaluate(edf, TABLES, slots=500, estimator="controlled").score
    warnings.simplefilter("always")
    main([*command, "--episodes", "1"])
    output = capsys.readouterr()
    assert "the score is plain, not controlled" in output.err and "controlled" not in output.out
