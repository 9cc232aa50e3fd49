import numpy as np
import pytest
from scipy import stats

from deadline_bench.report import Report
from deadline_bench.report.formats import sheets
from tests.report.reading import parts, read_sheet, row
from tests.report.synthetic import life, lives_field, runs

FAMILIES = ("mesh", "mesh-peak")
SEEDS = (0.9, 0.6, 0.95, 0.55)


def student(values):
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def test_an_overspend_that_was_not_measured_is_missing_and_a_measured_zero_is_not():
    overspends = {"old": [None], "partly": [None, 3.0], "thrifty": [0.0], "lavish": [22.0, 24.0]}
    found = [
        life(agent, "mesh", 0.5, seed=seed, kind="learned", mean_overspend=overspend)
        for agent, own in overspends.items()
        for seed, overspend in enumerate(own)
    ]
    shown, written = parts(found), sheets.files(Report(found))
    for table in ("attainable-training", "attainable-networks"):
        assert [row(shown[table], agent)["Overspend"] for agent in overspends] == ["–", "–", "0.000", "23.000"]
    cells = {line["agent"]: line["total_overspend"] for line in read_sheet(written["scores.csv"])}
    assert cells == {"old": "", "partly": "", "thrifty": "0.0", "lavish": "23.0"}
    assert [line["total_overspend"] for line in read_sheet(written["runs.csv"]) if line["agent"] == "old"] == [""]


def test_a_regret_that_was_not_recorded_is_not_drawn_at_zero():
    plot = parts([life("edf", "mesh", 0.5), life("index", "mesh", 0.9, regret=())])["attainable-regret"]
    assert [line.get_label() for line in plot.figure.axes[0].lines] == ["edf"]


@pytest.mark.parametrize("said", [{"generalises": True}, {}], ids=["recorded", "older file"])
@pytest.mark.parametrize("second", [SEEDS, (0.8, 0.7, 0.6, 0.9)], ids=["alike", "unlike"])
def test_the_interval_of_one_policy_on_two_families_is_students_over_its_seeds(said, second):
    found = [
        life("mine", family, score, seed=seed, kind="outside", episode_scores=(score,) * 4, **said)
        for family, scores in zip(FAMILIES, (SEEDS, second), strict=True)
        for seed, score in enumerate(scores)
    ]
    expected = student(np.mean([SEEDS, second], axis=0))
    assert Report(found).overall.standings[0].mean_gap.margin == pytest.approx(expected, rel=0.04)


def test_agents_that_train_on_each_scenario_are_still_resampled_apart():
    def margin(**fields):
        found = [one for name in ("crossroads", "two-way") for one in runs("mine", name, SEEDS, margin=0, **fields)]
        return Report(found).tracks[0].standings[0].mean_gap.margin

    assert margin(generalises=True) == pytest.approx(student(SEEDS), rel=0.04)
    assert margin(generalises=False) == pytest.approx(stats.t.ppf(0.975, 6) * stats.sem(SEEDS) / 2**0.5, rel=0.04)


def test_lives_of_different_lengths_are_told_apart():
    found = parts(lives_field())
    assert list(row(found["bound-scores"], "Slots in a life").values())[2:] == ["500", "10,000"]
    assert "from 500 to 10,000 slots" in found["bound-scores"].caption
    assert row(found["attainable-scores"], "Optimum")["mesh"] == "each network's own"
    assert row(found["bound-ranges"], "mesh-peak")["Optimum as a score"] == "0.900 to 1"


def test_regret_has_a_band_or_in_older_results_a_bar_at_the_end():
    def spans(**fields):
        (drawn,) = parts([life("edf", "mesh", 0.9, **fields)])["attainable-regret"].figure.axes[0].collections
        return drawn.get_paths()[0].vertices

    band = spans(regret_errors=(1.0, 2.0))
    reach = stats.t.ppf(0.975, 3)  # four networks
    for slot, regret, error in (250, 30, 1), (500, 50, 2):
        ends = band[band[:, 0] == slot, 1]
        assert (ends.min(), ends.max()) == pytest.approx((regret - reach * error, regret + reach * error))
    margin = 500 * student([0.89, 0.91] * 2)
    assert spans()[:, 1] == pytest.approx([50 - margin, 50 + margin])
