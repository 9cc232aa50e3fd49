"""The simulator at its limits. `python -m perf.sturdiness` runs the slow, full-sized forms."""

import numpy as np
import pytest

from deadline_env import ActionError, OptionError, ScenarioWarning
from deadline_env.simulator import Batch
from tests.simulator.tools import constant, linux_only, poisson, star, start_python, started

OVERSIZED = """
import resource, gymnasium, numpy
import deadline_env.interfaces.single, deadline_env.interfaces.vector
from tests.simulator.tools import constant, star

taken = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (taken + 2**27, -1))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
levels = star([constant(1)] * 40, deadline=10_000)
for link in levels["links"]:
    link["levels"] = [{"cost": cost + 1, "success": link["success"]} for cost in range(64)]
    del link["success"]
for make in (
    lambda: gymnasium.make("Deadline-v0", scenario=star([constant(1)] * 1000, deadline=10_000)),
    lambda: gymnasium.make("Deadline-v0", scenario=levels),
    lambda: gymnasium.make_vec("Deadline-Grenoble-v0", 10**6),
    lambda: gymnasium.make_vec("Deadline-Relay-v0", 10**15),
    lambda: deadline_env.evaluate(numpy.sign, "grenoble", episodes=10**9, slots=1),
):
    try:
        make()
    except deadline_env.TooLargeError as error:
        print(error)
"""


@linux_only
def test_limits_refuse_before_memory_is_taken():
    printed, errors = start_python("-c", OVERSIZED).communicate()
    limits = ["5,000,000 queues", "20,000,000 moves", *["250,000,000; use at most"] * 2, "100,000 episodes"]
    assert len(printed.splitlines()) == len(limits), errors
    assert all(limit in line for limit, line in zip(limits, printed.splitlines(), strict=True))


def test_counters_go_on_exactly_from_where_a_very_long_run_leaves_them():
    batch, _ = started(star([constant(10**6)], hub={"budget": 0.5}))
    batch._sim.slots[:], batch._sim.budgets.debt[:] = 2**32 - 1, 2.0**32 * 999_999.5
    slot = batch.step([[1]])
    assert (batch.slots.item(), batch.debts.item()) == (2**32, (2**32 + 1) * 999_999.5)
    assert (slot.reward.item(), slot.cost.item()) == (0.5, 999_999.5)
    assert slot.observation[0] in batch.layout.space()


def test_one_slot_can_deliver_more_than_32_bits_hold():
    batch, _ = started(star([constant(10**6)], deadline=4400))
    for _ in range(4399):
        batch.step(np.full((1, 4400), -1, np.float32))
    slot = batch.step(np.ones((1, 4400)))
    assert slot.delivered.item() == slot.usage[0, 0] == slot.reward.item() == 4400 * 10**6


@pytest.mark.parametrize("threads", [1, 2])
def test_a_scenario_with_no_queues_steps(threads):
    with pytest.warns(ScenarioWarning):
        batch, _ = started(star([constant(2)], success=0), 2, num_threads=threads)
    assert batch.step(np.zeros((2, 0))).dropped.tolist() == [[2], [2]]


def test_actions_in_any_layout_give_the_same_step():
    actions = np.random.default_rng(0).choice([-1, 0, 1], (3, 4)).astype(np.float32)
    unaligned = np.frombuffer(b"." + actions.tobytes(), np.float32, offset=1).reshape(3, 4)
    strided = np.repeat(actions, 2, axis=1)[:, ::2]
    for same in (
        unaligned,
        strided,
        actions.T.copy().T,
        actions.astype(">f4"),
        actions.astype(np.int8),
        actions.tolist(),
    ):
        many, one = (started(star([constant(2)] * 4), envs)[0] for envs in (3, 1))
        assert np.array_equal(many.step(same).attempts, actions + 1)
        assert np.array_equal(one.step_single(same[1])[2]["attempts"], actions[1] + 1)


def test_misuse_is_refused():
    scenario = star([poisson(1)])
    with pytest.raises(OptionError, match="reset must come"):
        Batch(scenario, 1).step_single([0])
    with pytest.raises(OptionError, match="batch of one"):
        started(scenario, 2)[0].step_single([0])
    with pytest.raises(ActionError, match=r"shape \(1,\), not \(1, 1\)"):
        started(scenario)[0].step_single([[0]])
    with pytest.raises(OptionError, match="num_threads must be at most"):
        Batch(scenario, 1000, num_threads=1000)
    with pytest.raises(OptionError, match="keep_traffic"):
        Batch(scenario, 1).traffic(0)
