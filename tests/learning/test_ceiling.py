import numpy as np
import pytest
from scipy.stats import binom

from deadline_bench.training.run import curve_ceiling, mean_return
from deadline_env import compile_tables, task


def test_each_episode_pays_its_own_overspend():
    # Sending each packet keeps the budget on average. But an episode of n arrivals returns min(n, its budget).
    flow = {"name": "f", "route": ["a", "b"], "deadline": 1, "arrivals": {"kind": "bernoulli", "rate": 0.5}}
    link = {"from": "a", "to": "b", "success": 1}
    tables = compile_tables({"name": "coin", "nodes": {"a": {"budget": 0.5}}, "links": [link], "flows": [flow]})
    returns = np.minimum(np.arange(17), 8) / 16
    mean = returns @ binom.pmf(np.arange(17), 16, 0.5)
    error = np.sqrt((returns - mean) ** 2 @ binom.pmf(np.arange(17), 16, 0.5) / 4000)
    found = mean_return(lambda seen: np.ones((len(seen), 1)), tables, episodes=4000, slots=16)
    assert found == pytest.approx(mean, abs=4 * error)
    assert mean < 0.5 - 20 * error


def test_a_curves_ceiling_is_the_optimal_policys_score_on_its_episodes():
    # The curve has 40 slots here. Packets take 2 or 3, so the empty start costs between 1 and 3 slots' worth.
    assert 1 - 3 / 40 < curve_ceiling(task("v1/shared-source"), 0) < 1 - 1 / 40
    assert curve_ceiling(task("v1/relay"), 0) is None
