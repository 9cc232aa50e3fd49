import numpy as np
import pytest

from deadline_env import OptionError, compile_tables, load_scenario, solve, structure_of
from deadline_env.optimum.columns import maximise
from deadline_env.optimum.recursion import PacketRecursion
from deadline_env.tables import estimated_tables
from deadline_env.tables.constraints import Constraints


def test_estimates_give_the_optimum_of_the_scenario_that_they_describe():
    steady = load_scenario("fading").to_dict()
    del steady["channels"]
    for link in steady["links"]:
        link.pop("channel", None)
        link["success"] = 0.6
    true = compile_tables(steady)
    model = estimated_tables(structure_of("fading"), np.full(true.num_moves, 0.6), true.rate)
    found = maximise(PacketRecursion(model), Constraints(model))
    assert found.value == pytest.approx(solve(true).value)
    assert found.value != pytest.approx(solve("fading").value)


@pytest.mark.parametrize(
    ("chance", "rate", "named"),
    [
        ([1] * 3, [1, 1], "chance"),
        ([1.1] * 4, [1, 1], "chance"),
        ([1] * 4, [1], "rate"),
        ([1] * 4, [1, np.nan], "rate"),
    ],
)
def test_faulty_estimates_are_refused(chance, rate, named):
    with pytest.raises(OptionError, match=f"^{named} must hold"):
        estimated_tables(structure_of("two-way"), chance, rate)
