import numpy as np
import pytest

from deadline_bench.report import Report, figures, tables
from deadline_bench.report.outline import outline
from tests.report.reading import parts, ranks, row
from tests.report.synthetic import divided_field, field, result, rule, runs


def test_only_agents_that_finished_everything_are_ranked():
    report = Report(field())
    attainable, bound = report.tracks
    assert ranks(attainable) == {"packet-ac": 1, "index": 2, "edf": 3, "random": 4, "ppo": None, "exact": None}
    assert ranks(bound) == {"exact": 1, "index": 2, "packet-ac": 3, "edf": 4, "random": 5}
    assert ranks(report.overall) == ranks(attainable)
    assert row(tables.ranking_table(report, attainable), "ppo")["IQM"] == "–"
    assert row(tables.ranking_table(report, attainable), "edf")["Mean gap"].startswith("0.150 ± ")


def test_a_division_is_ranked_apart_and_by_mean_gap():
    report = Report(divided_field())
    expected = {"steady": 1, "ppo": 2, "sac": None, "packet-ac": 1, "index": 1, "edf": 2}
    assert list(ranks(report.overall).items()) == list(expected.items())
    steady, ppo = report.overall.ranked[:2]
    assert steady.interquartile_mean.value < ppo.interquartile_mean.value
    assert ranks(report.tracks[0])["sac"] == 1  # it ran that whole track
    scores = tables.score_table(report, report.tracks[0])
    bold = {line[0].text for line in scores.rows if line[2].best}
    assert bold == {"sac", "packet-ac", "index"}
    assert row(scores, "ppo")["Division"] == "black-box"


def test_fewer_runs_and_a_plain_score_are_marked():
    changed = {("edf", "two-way", 0): {"estimator": "plain"}}
    report = Report(one.model_copy(update=changed.get(one.key, {})) for one in divided_field())
    scores = tables.score_table(report, report.tracks[0])
    marked = {line[0].text: line[3].marks for line in scores.rows if line[3].marks}
    assert marked == {"steady": tables.FEWER_RUNS, "sac": tables.FEWER_RUNS, "edf": tables.PLAIN}
    sac = tables.ranking_table(report, report.overall).texts[2]
    assert sac == ["black-box", "–", "sac", "–", "–", "2 of 3", "2" + tables.FEWER_RUNS, "central", "learned"]


def test_gaps_are_drawn_in_order_of_size_and_no_two_scenarios_share_a_place():
    moves = {"crossroads": 18, "two-way": 20, "relay": 18, "large": 1000}  # 18 once was moved aside onto 20
    suite = {"ranking": "gap-by-division", "attainable": True, "tracks": {"attainable": tuple(moves)}}
    report = Report(result("edf", name, 1 - size / 2000, moves=size, **suite) for name, size in moves.items())
    (axes,) = figures.size_plot(report, report.tracks[0]).figure.axes
    (line,) = axes.lines
    points_apart = np.diff(np.sort(axes.transData.transform(line.get_xydata())[:, 0])) * 72 / axes.figure.dpi
    assert points_apart.min() > line.get_markersize()
    labels = [label.get_text() for label in axes.get_xticklabels()]
    assert labels == ["crossroads (18)", "relay (18)", "two-way (20)", "large (1,000)"]
    assert line.get_ydata() == pytest.approx([0.009, 0.009, 0.01, 0.5]) and axes.get_yscale() == "log"


def test_the_size_plot_has_the_best_of_each_division_and_ppo():
    report = Report(divided_field())
    drawn = [line.get_label() for line in figures.size_plot(report, report.overall).figure.axes[0].lines]
    assert drawn == ["steady (black-box)", "ppo (black-box)", "packet-ac (structure)", "index (model)"]
    assert figures.size_plot(Report(field()), Report(field()).overall) is None


def test_curves_show_what_the_optimal_policy_scores_on_their_episodes():
    plot = parts(runs("ppo", "two-way", [0.9], curve=((9, 0.5),), curve_ceiling=0.97))["attainable-curves"]
    assert [0.97, 0.97] in [list(line.get_ydata()) for line in plot.figure.axes[0].lines]
    assert "pays its own overspend" in plot.caption


def test_a_scenario_that_nobody_ran_still_counts_as_skipped():
    report = Report([result("edf", "crossroads", 0.8)])
    assert ranks(report.tracks[0]) == {"edf": None}
    assert row(tables.ranking_table(report, report.tracks[0]), "edf")["Scenarios"] == "1 of 2"
    assert "on 1 of the 2 scenarios" in figures.profile_plot(report, report.tracks[0]).caption


def test_one_failed_seed_costs_the_rank_and_is_marked():
    failed = result("packet-ac", "relay", None, seed=3, kind="learned", status="failed", reason="NaN in the action")
    report = Report([*field(), failed])
    assert [ranks(ranking)["packet-ac"] for ranking in report.rankings] == [None, 1, None]
    scores = tables.score_table(report, report.tracks[1])
    assert row(scores, "packet-ac")["relay"].endswith(tables.INCOMPLETE)
    assert [note[0] for note in scores.notes] == [tables.INCOMPLETE]
    problem = row(tables.problem_table(report, "bound"), "packet-ac")
    assert (problem["Scenarios"], problem["Reason"]) == ("relay (seed 3)", "NaN in the action")


def test_a_scenario_outside_the_suite_is_shown_and_changes_no_rank():
    report = Report([*field(), result("edf", "mine", 1.0)])
    assert ranks(report.overall) == ranks(Report(field()).overall)
    assert row(tables.score_table(report, report.tracks[0]), "edf")["mine"] == "1.000 ± 0.002"


def test_equal_agents_share_a_rank():
    report = Report([*rule("a", 0.9, 0.7, 0.5), *rule("b", 0.7, 0.9, 0.5), *rule("c", 0.1, 0.1, 0.1)])
    assert ranks(report.overall) == {"a": 1, "b": 1, "c": 3}


def test_scores_say_what_happened():
    report = Report(field())
    scores = tables.score_table(report, report.tracks[0])
    assert row(scores, "ppo") == {"Agent": "ppo", "crossroads": "0.960 ± 0.002†", "two-way": "failed"}
    assert row(scores, "exact") == {"Agent": "exact", "crossroads": "skipped", "two-way": "–"}
    assert row(scores, "random")["crossroads"] == "−0.500 ± 0.002"
    assert row(tables.score_table(report, report.tracks[1]), "Exact optimum's score")["relay"] == "0.875"  # 1.75 / 2
    training = row(tables.training_table(report, "bound"), "packet-ac")
    assert training["Of exact optimum"].startswith("0.926")  # 0.81 / 0.875
    assert (training["Runs"], training["Steps"], training["Wall time"]) == ("3", "50,000 declared", "12 s")


def test_every_table_of_scores_says_bound_or_attainable():
    report = Report(field())
    for section in outline(report):
        for name, part in section.parts.items():
            if name.endswith(("ranking", "scores", "training", "aggregates")):
                assert ("upper bound" in part.caption) == (section.track != "attainable"), name
    assert "attainable optimum" in tables.scenario_table(report, "two-way").caption
    assert "upper bound" in tables.scenario_table(report, "relay").caption


def test_the_optimum_lies_between_the_best_agent_and_the_bound():
    bound = {"value": 2.0, "interval": (1.9, 2.1), "method": "hindsight", "attainable": False}
    found = parts([*rule("edf", 0.9, 0.9, 0.7), result("index", "relay", 0.85, bound=bound)])
    assert row(found["bound-ranges"], "relay") == {
        "Scenario": "relay",
        "Best agent": "index",
        "Optimum at least": "1.7000 ± 0.0040",
        "Optimum at most": "2.0000 ± 0.1000",
        "Method of the bound": "hindsight, estimated",
        "Optimum as a score": "0.850 to 1",
        "Open gap": "0.150 ± 0.002",
    }
    for name in ("overall-ranking", "bound-ranking", "bound-scores", "bound-aggregates"):
        assert "estimated" in found[name].caption, name
    assert "attainable-ranges" not in found and "estimated" not in found["attainable-ranking"].caption
    assert "estimated" not in parts(rule("edf", 0.9, 0.9, 0.7))["bound-scores"].caption  # the LP's bound is proved
    assert "bound-ranges" not in parts(field())  # there the exact solver has told


def test_a_margin_is_never_rounded_to_nothing():
    report = Report([result("edf", "relay", 0.5, margin=0.0002)])
    assert row(tables.scenario_table(report, "relay"), "edf")["Score"] == "0.500 ± 0.001"


def test_comparisons_use_the_scenarios_that_both_finished():
    comparisons = tables.comparison_table(Report(field()).tracks[0])
    assert row(comparisons, "ppo")["index"] == "1.00§"
    assert row(comparisons, "edf")["packet-ac"] == "0.00"
    assert "exact" not in comparisons.columns
    close = Report([*rule("a", 0.9, 0.801, 0.5, margin=0.01), *rule("b", 0.7, 0.8, 0.5, margin=0.01)])
    assert row(tables.comparison_table(close.tracks[0]), "a")["b"] == "1.00 [0.50, 1.00]"  # one win is sure


def test_an_agents_intervals_do_not_depend_on_the_other_agents():
    alone = Report([one for one in field() if one.agent == "packet-ac"]).overall.standings[0]
    assert Report(field()).overall.standings[0] == alone


def test_episode_scores_are_used_where_the_results_have_them():
    luck = (0.01, -0.01) * 16
    found = rule("edf", 0.8, 0.8, 0.8, margin=1.0, episode_scores=tuple(0.8 + each for each in luck))
    # Student's quantile for 31 degrees of freedom, times the standard error; the three scenarios share their luck.
    assert Report(found).overall.standings[0].mean_gap.margin == pytest.approx(2.0395 * 0.01 / 31**0.5, rel=0.04)


def test_curves_on_different_steps_are_averaged_where_they_overlap():
    first = runs("ppo", "relay", [0.5], curve=((0, 0.0), (10, 0.1), (30, 0.5)))[0]
    second = first.model_copy(update={"seed": 1, "curve": ((10, 0.3), (20, 0.5), (40, 0.9))})
    plot = parts([first, second])["bound-curves"]
    (line,) = (line for line in plot.figure.axes[0].lines if line.get_label() == "ppo")
    assert line.get_xdata().tolist() == [10, 20, 30]
    assert line.get_ydata() == pytest.approx([0.2, 0.4, 0.6])
