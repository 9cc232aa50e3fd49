import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

from deadline_env import BUNDLED, AgentError, OptionError, compile_tables, make_sb3_env
from deadline_env.interfaces.divisions import EnvFactory
from deadline_env.tables import structure_of
from tests.reference.random_scenarios import with_other_luck
from tests.tables.support import holds_the_model

MAKERS = {
    "single": lambda factory, **options: factory(**options).unwrapped,
    "vector": lambda factory, **options: factory.vector(2, **options),
    "sb3": lambda factory, **options: factory.sb3(2, **options),
    "nodes": lambda factory, **options: factory.nodes(2, reward="local", **options).unwrapped,
    "parallel": lambda factory, **options: factory.parallel(**options).env,
}


@pytest.mark.parametrize("name", BUNDLED)
def test_a_structure_is_the_same_whatever_the_chances_rates_and_channel_laws(name):
    tables = compile_tables(name)
    other = compile_tables(with_other_luck(tables.scenario))
    assert not np.array_equal(other.chances, tables.chances) and not np.any(other.rate == tables.rate)
    np.testing.assert_equal(dataclasses.asdict(structure_of(other)), dataclasses.asdict(structure_of(tables)))
    assert holds_the_model(tables) and not holds_the_model(structure_of(tables))


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize("division", ["black-box", "structure"])
def test_an_env_does_not_lead_to_the_model(make, division):
    env = make(EnvFactory("fading", division))
    assert not holds_the_model(env) and holds_the_model(make(EnvFactory("fading", "model")))
    with pytest.raises(AgentError, match=f"a {division} agent may not read its env's scenario"):
        env.scenario.links  # noqa: B018
    with pytest.raises(AgentError if division == "black-box" else AttributeError):
        env.tables.chances  # noqa: B018


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_options_follow_the_division(make):
    black_box, structure, model = (EnvFactory("two-way", each) for each in ("black-box", "structure", "model"))
    make(black_box, action_mode="priority", detailed_info=False, render_mode=None)
    with pytest.raises(OptionError, match=r'detailed_info is no option of a black-box.*division = "structure"'):
        make(black_box, detailed_info=True)
    assert make(structure, detailed_info=True).batch.detailed_info
    with pytest.raises(OptionError, match=r'render_mode is no option of a structure.*division = "model"'):
        make(structure, render_mode="ansi")
    assert make(model, render_mode="ansi").render_mode == "ansi"


@pytest.mark.parametrize("division", ["black-box", "structure"])
def test_envs_of_nodes_and_their_agents_do_not_lead_to_the_model(division):
    make_env = EnvFactory("relay", division)
    options = {"action_mode": "choice", "reward": "local", "shared_spaces": division == "structure"}
    made = make_env.nodes(2, **options), make_env.parallel(**options), make_env.sb3(2, per_node=True, **options)
    assert not holds_the_model([made, made[0].join(abs)])
    for envs in made:
        with pytest.raises(AgentError if division == "black-box" else AttributeError):
            envs.tables.chances  # noqa: B018
    with pytest.raises(OptionError, match=r'shared_spaces is no option of a black-box.*division = "structure"'):
        EnvFactory("relay", "black-box").nodes(2, shared_spaces=True)


def test_what_is_no_division_or_no_training_traffic_is_refused():
    with pytest.raises(OptionError, match="black-box, structure, model, not 'blackbox'"):
        EnvFactory("two-way", "blackbox")
    with pytest.raises(OptionError, match="not 'evaluation'"):
        EnvFactory("two-way", "model").sb3(2, purpose="evaluation")


def test_black_box_envs_play_as_the_usual_ones_also_when_copied():
    factory, short = pickle.loads(pickle.dumps(EnvFactory("fading", "black-box"))), {"max_episode_steps": 7}

    def play(env, **seed):
        env.action_space.seed(0)
        results = [env.reset(**seed)]
        for _ in range(7):
            action = env.action_space.sample()
            results.append(env.step(action) if seed else env.step(np.stack([action] * 2))[:3])
        return results

    single, vector = copy.deepcopy(factory(**short)), pickle.loads(pickle.dumps(factory.vector(2, **short)))
    np.testing.assert_equal(play(single, seed=1), play(gym.make("Deadline-Fading-v0", **short), seed=1))
    np.testing.assert_equal(play(vector, seed=1), play(gym.make_vec("Deadline-Fading-v0", 2, **short), seed=1))
    usual = make_sb3_env("fading", 2, seed=1, purpose="training", **short)
    np.testing.assert_equal(play(factory.sb3(2, seed=1, **short)), play(usual))
