import numpy as np
import pytest
from gymnasium.spaces import Box

from deadline_env import BUNDLED, ObservationLayout, OptionError, compile_tables, scale_scenario, structure_of
from tests.simulator.tools import constant, star, started


def test_an_observation_by_hand():
    scenario = star([constant(3), constant(1)], deadline=2, hub={"budget": 2})
    scenario["channels"] = {"air": {"transition": [[0, 1], [0, 1]]}}  # always in state 1
    scenario["links"][0] |= {"channel": "air", "success": [0, 1]}
    scenario["flows"][1]["deadline"] = {"kind": "playout", "slots_per_packet": 2, "min": 1, "max": 3}
    batch, _ = started(scenario)
    slot = batch.step([[-1, 1 / 3, 1, -1, -1]])  # two of the first flow's three packets, and the second's one
    counts, debt, channel, buffer = [1 / 4, 3 / 4, 0, 1, 0], [1 / (1 + 32 * 2)], [0, 1], [2 / 4]
    assert np.array_equal(slot.observation[0], np.float32(counts + debt + channel + buffer))
    layout = batch.layout
    assert layout.decode_counts(slot.observation).tolist() == [[1, 3, 0, 1, 0]]
    assert layout.decode_debts(slot.observation).item() == pytest.approx(1)
    assert layout.decode_channels(slot.observation).tolist() == [[1]]
    assert layout.decode_buffers(slot.observation).tolist() == [[2]]
    assert (slot.reward.item(), slot.cost.item()) == (3 - 1, 1)  # κ is 1


@pytest.mark.parametrize(("name", "factor"), [*((name, 1) for name in BUNDLED), ("crossroads", 999_999)])
def test_observations_decode_to_the_state(name, factor):
    batch, _ = started(scale_scenario(name, factor) if factor > 1 else name, 2)
    layout, space = batch.layout, batch.layout.space()
    for actions in np.random.default_rng(0).uniform(-1, 0.5, (30, 2, batch.tables.num_moves)):
        observation = batch.step(actions).observation
        assert observation[1] in space
        assert np.array_equal(layout.decode_counts(observation), [batch.counts(0), batch.counts(1)])
        assert layout.decode_debts(observation) == pytest.approx(batch.debts, rel=1e-6)


def test_a_node_sees_its_queues_its_debt_and_the_channels_of_its_flows():
    # Fading: 3 queues at a and 5 at b, their two debts, then two channels of two states.
    layout = ObservationLayout(compile_tables("fading"))
    assert layout.node_indices("a").tolist() == [0, 1, 2, 8, 10, 11, 12, 13]
    assert layout.node_indices("b").tolist() == [3, 4, 5, 6, 7, 9, 10, 11, 12, 13]
    assert layout.node_indices("c").tolist() == []
    with pytest.raises(OptionError, match="no node 'z'"):
        layout.node_indices("z")


def test_a_structure_and_the_space_give_the_same_layout():
    tables = compile_tables(scale_scenario("crossroads", 37))
    told, structure = ObservationLayout(tables), structure_of(tables)
    assert told.count_scale.min() > 1
    assert np.array_equal(ObservationLayout(structure, told.space()).count_scale, told.count_scale)
    for space in None, ObservationLayout(compile_tables("relay")).space(), Box(0, np.inf, (told.size,)):
        with pytest.raises(OptionError, match="needs one env's observation space"):
            ObservationLayout(structure, space)
