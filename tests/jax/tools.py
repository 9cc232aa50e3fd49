"""Play one policy on the JAX env and on the compiled simulator, and find where they differ."""

from collections import defaultdict
from copy import deepcopy

import gymnasium as gym
import jax
import numpy as np

from deadline_env import ObservationLayout
from deadline_env.jax import make
from tests.reference.comparison import differences
from tests.simulator.test_agreement import SCENARIOS, flow
from tests.simulator.tools import constant

SUMMED = "delivered", "dropped", "usage", "cost", "arrived", "attempts", "successes"
EVERY_FEATURE = deepcopy(SCENARIOS["every-feature"])
EVERY_FEATURE["channels"]["clock"] = {"cycle": 2}
EVERY_FEATURE["flows"][0]["target"] = {"ratio": 0.3, "bonus": 2}
EVERY_FEATURE["flows"][-1]["arrivals"] |= {"channel": "clock", "rate": [0.9, 0.1]}


class JaxEnvs:
    """A batch of the JAX env, stepped as Gymnasium's vector env is."""

    def __init__(self, scenario, num_envs, **options):
        self.env, self.num_envs = make(scenario, detailed_info=True, **options), num_envs
        self.params = self.env.default_params
        self._reset, self._step = jax.jit(jax.vmap(self.env.reset, (0, None))), jax.jit(self._step_all)

    def _step_all(self, keys, state, actions, params):
        return jax.vmap(self.env.step, (0, 0, 0, None))(keys, state, actions, params)

    def _keys(self):
        return self._rng.integers(2**32, size=(self.num_envs, 2), dtype=np.uint32)

    def reset(self, seed):
        self._rng = np.random.default_rng(seed)
        observations, self.state = self._reset(self._keys(), self.params)
        return np.asarray(observations), {}

    def step(self, actions):
        actions = np.asarray(actions, np.float32)
        observations, self.state, rewards, truncated, info = self._step(self._keys(), self.state, actions, self.params)
        return jax.tree.map(np.asarray, (observations, rewards, False, truncated, info))


def compiled_envs(scenario, num_envs, **options):
    return gym.make_vec("Deadline-v0", num_envs, scenario=scenario, detailed_info=True, **options)


def policy_for(env, reactive):
    """Arbitrary actions, with ties and with values outside the box. If reactive, they follow the whole observation."""
    rng, space, layout = np.random.default_rng(0), env.action_space, ObservationLayout(env.tables)
    level = rng.choice([-1.5, -0.5, 0.25, 0.25, 0.5, 1, 1, 2], space.shape)
    weights = rng.normal(size=(layout.size, *space.shape)).astype(np.float32) * reactive
    weights[layout.debts] *= 8

    def act(observations):
        actions = level + np.round(2 * np.sin(observations @ weights)) / 4
        return np.round(4 * actions + 1) % space.nvec if env.action_mode == "choice" else actions

    return act


def episodes(envs, policy, slots):
    """{statistic: its sum over each env's episode}"""
    observations, _ = envs.reset(seed=0)
    sums = defaultdict(float, {"first observation": observations})
    for _ in range(slots):
        observations, rewards, _, _, info = envs.step(policy(observations))
        for name, values in {"reward": rewards, "observation": observations, **{n: info[n] for n in SUMMED}}.items():
            sums[name] = sums[name] + np.reshape(values, (len(rewards), -1)).astype(float)
    return sums


def standard_errors_apart(first, second):
    """For the total reward, deliveries and usage."""
    totals = [[sums[name].sum(axis=1) for sums in (first, second)] for name in ("reward", "delivered", "usage")]
    return [abs(a.mean() - b.mean()) / (np.sqrt(a.var() / len(a) + b.var() / len(b)) + 1e-5) for a, b in totals]


def assert_agree(ours, theirs, slots):
    """The totals within 4 standard errors, and the mean and spread of every element of the observation and info."""
    apart = []
    for reactive in False, True:
        samples = [episodes(envs, policy_for(ours.env, reactive), slots) for envs in (ours, theirs)]
        apart += standard_errors_apart(*samples)
        columns = [{(name, at): each for name in s for at, each in enumerate(s[name].T)} for s in samples]
        assert differences(*columns) == []
    assert max(apart) < 4
    return apart


def certain(peak=1):
    """Nothing is random: links never fail, and whole packets arrive in every slot."""
    video = {"kind": "playout", "slots_per_packet": 2, "min": 1, "max": 3}
    return {
        "nodes": {"a": {"budget": 0.75, "peak": peak}, "b": {"budget": 0.5, "peak": peak}},
        "links": [
            {"from": "a", "to": "b", "levels": [{"cost": 0.5, "success": 0}, {"cost": 1.5, "success": 1}]},
            {"from": "b", "to": "c", "success": 1},
        ],
        "flows": [
            flow("far", ["a", "b", "c"], 3, 2, **constant(3)) | {"target": {"ratio": 0.125, "bonus": 4}},
            flow("video", ["b", "c"], video, **constant(1)),
        ],
    }


def assert_same_course(scenario, draw_actions, **options):
    """Bit for bit, through two episodes and into a third."""
    options |= {"max_episode_steps": 25}
    ours, theirs = JaxEnvs(scenario, 8, **options), compiled_envs(scenario, 8, autoreset_mode="SameStep", **options)
    assert (ours.env.observation_space, ours.env.action_space) == (
        theirs.single_observation_space,
        theirs.single_action_space,
    )
    expected, _ = theirs.reset(seed=0)
    np.testing.assert_array_equal(ours.reset(seed=1)[0], expected)
    for _ in range(60):
        actions = draw_actions(ours.env, np.asarray(ours.state.counts))
        (*got, info), (*expected, their_info) = ours.step(actions), theirs.step(actions)
        for values, theirs_values in zip(got, expected, strict=True):
            np.testing.assert_array_equal(values, theirs_values)
        played = their_info.get("final_info", their_info)
        assert info.keys() - {"final_obs"} == {name for name in played if name[0] != "_"}
        for name in SUMMED:
            np.testing.assert_array_equal(info[name], played[name])
        np.testing.assert_array_equal(info["final_obs"], np.stack(their_info.get("final_obs", expected[0])))
        np.testing.assert_array_equal(info.get("action_mask"), their_info.get("action_mask"))
    return ours
