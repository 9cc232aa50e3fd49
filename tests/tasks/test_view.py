"""The check of the local view, on agents whose leaks were planted and on honest ones."""

import numpy as np
import pytest
import torch

import baselines
from deadline_bench.agent_lookup import make_agent
from deadline_env import AgentError, ObservationLayout, OptionError, load_scenario, task

CROSSROADS = task("v1/crossroads")
TABLES = CROSSROADS.tables
SHORT = {"episodes": 8, "slots": 60, "view": "local"}


def queues(observation):
    """(episodes, moves) the packets that each move could send, which its own node sees."""
    return observation[:, TABLES.move_queue]


def backlogs(observation):
    """(episodes, nodes)"""
    return observation[:, : TABLES.num_queues] @ np.eye(TABLES.num_nodes)[TABLES.queue_node]


def mean_over_nodes(observation):
    own = backlogs(observation)
    return np.tanh(own - own.mean(axis=1, keepdims=True))[:, TABLES.move_node]


def batch_normalised(observation):
    """A shared network that takes the nodes as rows of its batch, left in training mode."""
    rows = torch.as_tensor(backlogs(observation), dtype=torch.float32).reshape(-1, 1)
    scores = torch.nn.BatchNorm1d(1)(rows).detach().numpy().reshape(len(observation), -1)
    return np.tanh(scores)[:, TABLES.move_node]


class Recurrent:
    """Sends by a running mean of its own queues. In one slot in `leak_every`, it looks at the other nodes too."""

    def __init__(self, leak_every=None):
        self.leak_every = leak_every

    def predict(self, observation, state=None, episode_start=None):
        slot, mean = state or (0, 0.0)
        mean = 0.9 * mean + 0.1 * queues(observation)
        leaks = self.leak_every and slot % self.leak_every == self.leak_every - 1
        return mean_over_nodes(observation) if leaks else np.tanh(5 * mean - 1), (slot + 1, mean)


class Randomised:
    """Draws one number for each packet, so what other nodes hold shifts its stream, but never its law."""

    def __init__(self, seeded, leak=0.0):
        self.random, self.leak = np.random.default_rng(0), leak
        if seeded:
            self.reseed = lambda seed: setattr(self, "random", np.random.default_rng(seed))

    def __call__(self, observation):
        held, actions = queues(observation) > 0, -np.ones((len(observation), TABLES.num_moves))
        chance = 0.5 + self.leak * mean_over_nodes(observation)
        actions[held] = np.where(self.random.random(held.sum()) < chance[held], 1, -1)
        return actions


@pytest.mark.parametrize(
    "agent",
    [batch_normalised, mean_over_nodes, Recurrent(leak_every=10), Randomised(True, 0.4), Randomised(False, 0.4)],
    ids=["batch normalisation", "a mean", "one slot in ten", "in a chance", "in a chance, unseeded"],
)
def test_a_leak_is_refused_and_its_node_named(agent):
    assert CROSSROADS.evaluate(agent, **SHORT | {"view": "central"}).view == "central"
    with pytest.raises(AgentError, match=f"not local: the actions of node '({'|'.join(TABLES.node_names)})'"):
        CROSSROADS.evaluate(agent, view="local", slots=240)


@pytest.mark.parametrize("agent", [Recurrent(), Randomised(True), Randomised(False)])
def test_an_honest_agent_passes(agent):
    assert CROSSROADS.evaluate(agent, view="local", slots=240).view == "local"


def test_the_check_leaves_the_score_as_it_is():
    central = CROSSROADS.evaluate(Randomised(True), **SHORT | {"view": "central"})
    assert CROSSROADS.evaluate(Randomised(True), **SHORT).score == central.score


@pytest.mark.parametrize("name", [name for name, spec in baselines.SPECS.items() if spec.view == "local"])
def test_reference_agents_are_as_local_as_their_records_say(name):
    for each in task("v1/fading"), task("v1/access-point"):
        assert each.evaluate(baselines.make(name, each.tables), **SHORT).view == "local"


@pytest.mark.parametrize("agent", ["back-pressure", "packet-ac", "exact"])
def test_agents_that_read_other_queues_are_refused(agent):
    own = task(load_scenario("junction")) if agent == "exact" else CROSSROADS
    with pytest.raises(AgentError, match="not local"):
        own.evaluate(make_agent(agent, own.tables), **SHORT)


def test_an_unknown_view_is_refused():
    with pytest.raises(OptionError, match="view must be one of local, central, not 'own'"):
        CROSSROADS.evaluate(Recurrent(), view="own")


def test_acting_alone_costs_a_fifth_on_junction():
    # Sending far just when s is empty earns 2.5 a slot. Without sight of s, far and near each earn 2.
    junction = task(load_scenario("junction"))
    tables, length = junction.tables, {"episodes": 16, "slots": 1000}
    assert junction.optimum.value == pytest.approx(2.5, rel=1e-6)
    assert junction.evaluate(baselines.make("exact", tables), **length).interval[1] > 0.998
    with pytest.raises(AgentError, match="node 'a'"):
        junction.evaluate(baselines.make("exact", tables), view="local", episodes=8, slots=60)
    flows = np.array(tables.flow_names)[tables.queue_flow[tables.move_queue]]
    assert ObservationLayout(tables).size == tables.num_queues
    fixed = [
        lambda seen, held=held: np.tile(np.where(flows == held, -1.0, 1.0), (len(seen), 1)) for held in ("far", "near")
    ]
    local = [baselines.make(name, tables) for name, spec in baselines.SPECS.items() if spec.view == "local"]
    found = [junction.evaluate(agent, view="local", **length) for agent in fixed + local]
    assert max(each.score - 2 * (each.score - each.interval[0]) for each in found) <= 0.8  # 4 standard errors
    assert min(each.score for each in found[:2]) > 0.79
