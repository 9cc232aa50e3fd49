"""Reports of suites that count steps and rank by view."""

import json

import pytest

from deadline_bench.report import Report
from deadline_bench.report.formats import marl_eval, sheets
from tests.report.reading import parts, ranks, read_sheet, row
from tests.report.synthetic import counted, result

EARLY_GAP = "Gap at 100,000 steps"
# Steps, score, regret, violation and duality gap.
LEARNING = ((20_000, 0.2, 900, 40, 0.5), (100_000, 0.7, 2000, 60, 0.1), (10**6, 0.9, 5000, 70, None))


def curve(*points):
    return tuple((steps, score, None, None, None) for steps, score in points)


def test_a_local_agent_is_ranked_among_the_local_and_among_the_central_ones():
    found = [
        *counted("ppo", "black-box", "central", 0.85),
        *counted("sac", "black-box", "central", 0.70),
        *counted("mappo", "black-box", "local", 0.80),
        *counted("ippo", "black-box", "local", 0.60),
        *counted("packet-ppo", "structure", "local", 0.95),
        *counted("mixed", "structure", "local", 0.97, scenarios=["relay"]),
        *counted("mixed", "structure", "central", 0.97, scenarios=["crossroads", "two-way"]),
    ]
    shown = parts(found)
    table = shown["overall-ranking"]
    assert [line[:4] for line in table.texts] == [
        ["black-box", "1", "–", "ppo"],
        ["black-box", "2", "1", "mappo"],
        ["black-box", "3", "–", "sac"],
        ["black-box", "4", "2", "ippo"],
        ["structure", "1", "–", "mixed"],
        ["structure", "2", "1", "packet-ppo"],
    ]
    assert (row(table, "ippo")["View"], row(table, "mixed")["View"]) == ("local", "central")
    bold = {line[0].text for line in shown["bound-scores"].rows if line[-1].best}
    assert bold == {"ppo", "mappo", "mixed", "packet-ppo"}
    written = next(one for one in sheets.as_json(Report(found))["rankings"] if one["agent"] == "ippo")
    assert (written["view"], written["rank"], written["local_rank"]) == ("local", 4, 2)


def test_only_a_checked_view_gives_a_local_rank():
    assert Report(counted("optimal", "model", None, 0.9, kind="reference")).overall.standings[0].local_rank is None
    older = parts(counted("optimal", "model", "local", 0.9, ranking="gap-by-division"))["overall-ranking"]
    assert "Local rank" not in older.columns and row(older, "optimal")["View"] == "local"


def test_an_agent_over_its_step_budget_is_listed_without_a_rank():
    found = [
        *counted("greedy", "black-box", "local", 0.95, training_steps=1_050_001),
        *counted("fair", "black-box", "local", 0.80, training_steps=1_050_000),
    ]
    shown = parts(found)
    greedy, fair = (row(shown["overall-ranking"], agent) for agent in ("greedy", "fair"))
    assert [line[column] for line in (greedy, fair) for column in ("Rank", "Local rank")] == ["–", "–", "1", "1"]
    assert greedy["Mean gap"].startswith("0.045") and greedy["Mean gap"].endswith("!")
    assert "more steps than the suite allows" in shown["overall-ranking"].notes[0]
    assert [line[0].text for line in shown["bound-scores"].rows if line[-1].best] == ["fair"]


def test_declared_steps_are_marked_and_a_model_agent_shows_its_cpu_time():
    model = {"step_budget": None, "steps_counted": None, "training_steps": None, "training_cpu_seconds": 31.0}
    shown = parts([
        *counted("ppo", "black-box", "central", 0.8),
        *counted("mine", "black-box", "central", 0.8, steps_counted=False),
        *counted("fitted", "model", "central", 0.9, kind="reference", seeds=1, **model),
    ])  # fmt: skip
    for table in (shown["overall-ranking"], shown["bound-training"]):
        found = [(row(table, agent)["Steps"], row(table, agent)["CPU time"]) for agent in ("ppo", "mine", "fitted")]
        assert found == [("1,000,000", "–"), ("1,000,000 declared", "–"), ("–", "31 s")]


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([(60_000, 0.5), (105_000, 0.7), (105_001, 0.9)], "0.300"),
        ([(50_001, 0.6), (100_000, None), (200_000, 0.9)], "0.400"),
        ([(50_000, 0.6), (200_000, 0.9)], "–"),
        ([], "–"),
    ],
)
def test_the_early_gap_is_that_of_the_last_point_near_100_000_steps(points, expected):
    shown = parts(counted("mine", "black-box", "central", 0.9, seeds=1, learning=curve(*points), curve=((99_000, 1),)))
    assert [row(shown[name], "mine")[EARLY_GAP] for name in ("overall-ranking", "bound-training")] == [expected] * 2


def test_the_cost_of_learning_is_a_mean_over_runs_and_missing_if_any_run_lacks_it():
    def run(seed, learning):
        return counted("mine", "black-box", "central", 0.9, scenarios=["relay"], learning=learning)[seed]

    found = [run(0, LEARNING), run(1, ((100_000, 0.8, 1, 1, None), (10**6, 0.9, 5200, None, None)))]
    line = row(parts(found)["bound-training"], "mine")
    # Student's quantile for two runs is 12.706, and their standard error is half their difference.
    assert (line[EARLY_GAP], line["Regret"], line["Violation"]) == ("0.250 ± 0.636", "5,100 ± 1,271", "–")
    written = sheets.files(Report(found))
    (scores,) = read_sheet(written["scores.csv"])
    assert (scores["training_regret"], scores["training_violation"]) == ("5100.0", "")
    assert [point["duality_gap"] for point in read_sheet(written["learning.csv"])] == ["0.5", "0.1", "", "", ""]
    assert row(parts(found)["bound-ranking"], "mine")[EARLY_GAP] == "0.250 ± 0.636"


def test_each_measure_is_plotted_where_it_was_recorded():
    shown = parts(counted("mine", "black-box", "central", 0.9, scenarios=["relay"], learning=LEARNING))
    for name, values in {
        "curves": [0.2, 0.7, 0.9],
        "costs-regret": [900, 2000, 5000],
        "costs-violation": [40, 60, 70],
        "costs-duality-gap": [0.5, 0.1],
    }.items():
        (line,) = (line for line in shown[f"bound-{name}"].figure.axes[0].lines if line.get_label() == "mine")
        assert line.get_ydata() == pytest.approx(values)
        assert line.get_xdata().tolist() == [20_000, 100_000, 10**6][: len(values)]
    assert "bound-costs-regret" not in parts(counted("mine", "black-box", "central", 0.9, learning=curve((9, 0.5))))


def test_ppo_stands_in_for_ppo_lagrangian_only_where_there_is_no_budget():
    def field(*scenarios, **fields):
        own = counted("ppo-lagrangian", "structure", "central", 0.9, scenarios=scenarios, **fields)
        return [*counted("ppo", "black-box", "central", 0.6, **fields), *own]

    skip = {"status": "skipped", "reason": "no budget", "kind": "learned", "division": "structure"}
    skipped = result("ppo-lagrangian", "relay", None, ranking="gap-by-division-and-view", **skip)
    for extra in ([], [skipped]):
        shown = parts([*field("crossroads", "two-way"), *extra])
        line = row(shown["overall-ranking"], "ppo-lagrangian")
        assert (line["Division"], line["Rank"]) == ("structure", "1")
        assert line["Mean gap"].startswith("0.195") and line["Mean gap"].endswith("=")  # 0.095, 0.095 and 0.395
        assert "bound-problems" not in shown
    assert ranks(Report(field("crossroads")).overall)["ppo-lagrangian"] is None
    assert ranks(Report(field("crossroads", "two-way", ranking="gap-by-division")).overall)["ppo-lagrangian"] is None
    assert Report(field("relay")).cell("ppo-lagrangian", "relay").score.value == pytest.approx(0.905)


def test_marl_evals_file_has_the_same_runs_and_even_steps_everywhere():
    found = [
        *counted("long", "black-box", "local", 0.9, seeds=3, learning=curve((100, 0.1), (900, 0.9))),
        *counted("Long", "black-box", "local", 0.5, learning=curve((300, 0.2), (500, 0.4))),
        *counted("partial", "black-box", "local", 0.5, scenarios=["relay"], learning=LEARNING),
        *counted("no-curve", "black-box", "local", 0.5),
    ]
    (tasks,) = json.loads(marl_eval.files(Report(found))["marl-eval.json"]).values()
    assert list(tasks) == ["crossroads", "two-way", "relay"]

    def run(scores, final):
        steps = {f"step_{index}": {"step_count": 300 * index, "score": [scores[index - 1]]} for index in (1, 2, 3)}
        return steps | {"absolute_metrics": {"score": [final]}}

    for algorithms in tasks.values():
        assert len({name.lower() for name in algorithms}) == 2  # marl-eval ignores case
        short, long = algorithms.values()
        assert long == {"run_1": run([0.3, 0.6, 0.9], 0.9), "run_2": run([0.3, 0.6, 0.9], 0.91)}
        assert short["run_1"] == run([0.2, 0.4, 0.4], 0.5)
    assert marl_eval.files(Report(found[-1:])) == {}
