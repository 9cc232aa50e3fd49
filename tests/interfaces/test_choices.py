"""`action_mode="choice"` in every flat interface, and the envs with tuples for spaces."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import baselines
from deadline_env import (
    BUNDLED,
    ActionError,
    DeadlineEnv,
    DeadlineVectorEnv,
    OptionError,
    UnsupportedScenarioError,
    evaluate,
    join_node_policies,
    join_shared_policy,
    make_sb3_env,
    node_vector_env,
    parallel_env,
    task,
)
from deadline_env.registry import WITH_CHOICES
from tests.interfaces.helpers import assert_same, no_warnings, tables
from tests.simulator.tools import constant

pytestmark = no_warnings
CHOICE = {"action_mode": "choice"}


def rivals(rates=(9, 1), **changes):
    """Nodes a and b each send a flow of their own to d, and their links conflict."""
    return {
        "name": "rivals",
        "links": [{"from": node, "to": "d", "success": 1} for node in "ab"],
        "conflicts": [{"links": [["a", "d"], ["b", "d"]], "peak": 1}],
        "flows": [
            {"name": node, "route": [node, "d"], "deadline": 1, "arrivals": constant(rate)}
            for node, rate in zip("ab", rates, strict=True)
        ],
    } | changes


@pytest.mark.parametrize("name", BUNDLED)
def test_choices_serve_just_the_scenarios_whose_nodes_make_one_attempt(name):
    own = tables(name)
    envs = DeadlineVectorEnv(16, own, detailed_info=True)
    envs.reset(seed=0)
    attempts = np.concatenate([envs.step(np.ones(envs.action_space.shape))[-1]["attempts"] for _ in range(30)])
    most = np.add.reduceat(attempts, np.unique(own.node_moves[:-1][np.diff(own.node_moves) > 0]), axis=1).max()
    assert (most == 1) == (name in WITH_CHOICES)
    if most == 1:
        env = gym.make(BUNDLED[name].env_id.replace("-v0", "Nodes-v0"), scenario=own)
        assert env.reset(seed=0)[0] in env.observation_space and env.spec.kwargs.keys() == {"scenario"}
    else:
        with pytest.raises(UnsupportedScenarioError, match=r"node '.*' could make two"):
            DeadlineEnv(own, **CHOICE)


def test_a_peak_on_each_link_is_not_enough_and_graphs_have_no_choices():
    fork = rivals(conflicts=[], links=[{"from": "a", "to": to, "success": 1, "peak": 1} for to in "de"])
    fork["flows"][1]["route"] = ["a", "e"]
    for refuse in DeadlineEnv, node_vector_env, parallel_env, lambda each, **mode: evaluate(abs, each, **mode):
        with pytest.raises(UnsupportedScenarioError, match="node 'a' could make two"):
            refuse(fork, **CHOICE)
    with pytest.raises(OptionError, match="flat observations"):
        DeadlineEnv("mesh-peak", **CHOICE)
    with pytest.raises(OptionError, match="are for action_mode 'choice'"):
        DeadlineEnv(fork).action_masks()


def test_a_choice_asks_for_one_attempt_however_long_the_queue():
    envs = DeadlineVectorEnv(2000, rivals(), **CHOICE)
    envs.reset(seed=0)
    delivered = envs.step(np.ones((2000, 2), int))[-1]["delivered"]
    assert np.all(delivered.sum(axis=1) == 1)
    assert delivered[:, 0].mean() == pytest.approx(0.5, abs=4 * 0.5 / 2000**0.5)  # asking for all would give 0.9


@pytest.mark.parametrize("name", ["relay", "geant-peak", "access-point"])
def test_every_interface_makes_the_chosen_attempts_and_marks_the_moves_that_hold_a_packet(name):
    own, rng, options = tables(name), np.random.default_rng(0), CHOICE | {"detailed_info": True}
    single, zoo, rows = (
        DeadlineEnv(own, **options),
        parallel_env(own, **options),
        make_sb3_env(own, 1, seed=4, **options),
    )
    nodes, shared = (node_vector_env(own, 1, shared_spaces=each, **options) for each in (False, True))
    tuples = gym.make("Deadline-Nodes-v0", scenario=own, reward="local")
    observation, info = single.reset(seed=4)
    for env in zoo, nodes, shared, tuples:
        env.reset(seed=4)
    rows.reset()
    first = np.unique(own.move_node, return_index=True)[1]
    for _ in range(25):
        held = np.split(observation[own.move_queue] > 0, first[1:])
        masks = [np.append(True, each) for each in held]
        for flat in info["action_mask"], single.action_masks(), rows.env_method("action_masks")[0]:
            assert np.array_equal(flat, np.concatenate(masks))
        assert_same((list(zoo.action_masks().values()), list(tuples.unwrapped.action_masks())), (masks, masks))
        assert np.array_equal(nodes.action_masks()[0][nodes.action_mask], np.concatenate(masks))
        choices = np.array([rng.choice(len(mask), p=(mask + 0.02) / (mask + 0.02).sum()) for mask in masks])
        asked = np.zeros(own.num_moves, int)
        asked[(first + choices - 1)[choices > 0]] = 1
        asked *= np.concatenate(held)
        observation, reward, _, _, info = single.step(choices)
        assert info["attempts"].any() == asked.any() and np.all(info["attempts"] <= asked)
        assert name == "access-point" or np.array_equal(info["attempts"], asked)  # only there do links conflict
        in_shared = [
            own and 1 + list(row).index(at + own - 1)
            for row, at, own in zip(shared.layout.action_index, first, choices, strict=True)
        ]
        assert reward == nodes.step([choices])[1][0, 0] == shared.step([in_shared])[1][0, 0]
        assert reward == zoo.step(dict(zip(zoo.agents, choices, strict=True)))[1][nodes.nodes[0]]
        assert np.float32(reward) == rows.step(choices[None])[1][0]
        seen, rewards, *_, totals = tuples.step(choices.tolist())
        assert sum(rewards) == pytest.approx(reward) and all(type(each) is float for each in totals.values())
        assert all(
            np.array_equal(each, row[: len(each)])
            for each, row in zip(seen, nodes.layout.split(observation), strict=True)
        )
        assert np.array_equal(shared.state()[0], observation)


def test_the_masks_follow_an_automatic_reset():
    options = CHOICE | {"max_episode_steps": 3, "autoreset_mode": "SameStep", "render_mode": "ansi"}
    for envs in DeadlineVectorEnv(4, tables("relay"), **options), node_vector_env(tables("relay"), 4, **options):
        envs.reset(seed=0)
        for _ in range(3):
            info = envs.step(np.ones(envs.action_space.shape))[-1]
        assert np.array_equal(info["action_mask"], envs.action_masks())
        last = info["final_info"]["action_mask"]
        assert last.shape == info["action_mask"].shape and not np.array_equal(last, info["action_mask"])


@pytest.mark.parametrize("shared_spaces", [False, True])
def test_pettingzoo_accepts_them(shared_spaces, capsys):
    parallel_api_test(parallel_env(tables("relay"), shared_spaces=shared_spaces, max_cycles=10, **CHOICE), 20)


@pytest.mark.parametrize(
    "make", [DeadlineVectorEnv, lambda envs, scenario, **mode: node_vector_env(scenario, envs, **mode)]
)
@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ([[0, 1], [0, 2]], "env 1, node 'b': the choice must be a whole number from 0 to 1, not 2"),
        ([[0, 1], [-1, 0]], "env 1, node 'a'.*not -1"),
        ([[0, 0.5], [0, 0]], "env 0, node 'b'.*not 0.5"),
        ([[0, 1], [np.nan, 0]], "env 1, node 'a'.*not nan"),
        ([[0, 1], [0, [1, 1]]], r"env 1, node 'b': the action must have shape \(\)"),
        ([[0, 1], [0]], "env 1 needs an action for each of its 2 nodes"),
    ],
)
def test_a_bad_choice_names_the_env_and_the_node_and_changes_nothing(make, choices, cause):
    envs = make(2, rivals(), **CHOICE)
    envs.reset(seed=0)
    before = pickle.dumps(envs)
    with pytest.raises(ActionError, match=cause):
        envs.step(choices)
    assert pickle.dumps(envs) == before


def test_the_exact_optimum_of_relay_is_reached_through_choices():
    relay = task("v1/relay")
    exact, layout = baselines.make("exact", relay.tables), node_vector_env(relay.tables).layout

    def choose(observations):
        sent = (exact.predict(observations)[0] > -1)[:, layout.action_index] & layout.action_mask
        return np.where(sent.any(axis=2), sent.argmax(axis=2) + 1, 0)

    result = relay.evaluate(choose, slots=2000, purpose="validation", **CHOICE)
    assert (result.action_mode, result.estimator) == ("choice", "controlled")
    error = (result.interval[1] - result.interval[0]) / 4
    assert result.score == pytest.approx(1, abs=4 * error) and error < 0.003


def test_joined_policies_are_given_their_masks():
    def first_held(observations, action_masks):
        return np.where(action_masks[..., 1:].any(axis=-1), action_masks[..., 1:].argmax(axis=-1) + 1, 0)

    own = tables("relay")
    envs = node_vector_env(own, 4, **CHOICE)
    agents = envs.join(first_held), join_node_policies(dict.fromkeys(envs.nodes, first_held), own, **CHOICE)
    agents += (join_shared_policy(first_held, own, **CHOICE),)
    assert len(scores := {evaluate(each, own, episodes=4, slots=50, optimum=1).value for each in agents}) == 1
    assert scores.pop() > 0


@pytest.mark.parametrize("per_node", [False, True])
def test_maskable_ppo_trains_on_them_and_is_scored_with_its_masks(per_node, tmp_path):
    maskable = pytest.importorskip("sb3_contrib").MaskablePPO
    own = tables("relay")
    envs = make_sb3_env(own, 4, per_node=per_node, **CHOICE)
    model = maskable("MlpPolicy", envs, n_steps=16, n_epochs=1, seed=0).learn(64)
    buffer = model.rollout_buffer
    assert not buffer.action_masks.all() and np.all(
        buffer.action_masks[np.arange(len(buffer.actions)), buffer.actions[:, 0].astype(int)]
    )

    def by_hand(observations, action_masks):
        return model.predict(observations, action_masks=action_masks, deterministic=True)[0]

    model.save(tmp_path / "model")
    loaded, options = maskable.load(tmp_path / "model"), {"episodes": 4, "slots": 20, "optimum": 1}
    agents = [model, *map(envs.join if per_node else lambda each: each, [loaded, by_hand])]
    found = [evaluate(each, own, **options, **CHOICE if each is by_hand else {}) for each in agents]
    assert len({(each.value, each.action_mode) for each in found}) == 1
