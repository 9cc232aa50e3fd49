import math

import pytest

from perf.tuning import scaled, search

SETTINGS = {"clip_range": 0.2, "gamma": 0.9, "learning_rate": 0.01}


@pytest.mark.parametrize(("trials", "best"), [(1, {}), (3, {"clip_range": 2}), (7, {"clip_range": 4, "gamma": 0.5})])
def test_the_search_climbs_one_setting_at_a_time_within_its_trials(trials, best):
    tried = []

    def score(factors):
        tried.append(factors)
        return -abs(math.log2(factors.get("clip_range", 1) / 4)) - abs(math.log2(factors.get("gamma", 1) / 0.5))

    assert search(score, SETTINGS, trials) == best
    assert len(tried) == trials


def test_a_discount_is_scaled_by_its_distance_from_1():
    assert scaled(SETTINGS, {"gamma": 2, "learning_rate": 2}) == {"gamma": 0.8, "learning_rate": 0.02}
