"""Lives in `evaluate`, scores over a family, and suites of lives."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import baselines
import deadline_bench
from deadline_bench.cli import main
from deadline_bench.report import load_report, write_report
from deadline_bench.report.estimates import Sample, paired_lead
from deadline_env import Family, OptionError, ScenarioError, evaluate, evaluate_family, explain
from tests.runner.conftest import done, work  # noqa: F401 (fixtures)
from tests.runner.support import LINE
from tests.unseen.tools import TINY


def send_in_every_other_episode(observations):
    return np.where(np.arange(len(observations)) % 2, -1.0, 1.0)[:, None]


def test_a_life_pays_its_own_overspend():
    # Pooled, the budget of a half is just kept. Alone, a sender earns 1 and pays a half, and the others earn nothing.
    pooled, lives = (
        evaluate(send_in_every_other_episode, LINE, episodes=4, slots=40, pooled=each) for each in (True, False)
    )
    assert (pooled.score, pooled.overspend, pooled.regret) == (pytest.approx(1), {"a": 0}, ())
    assert (lives.score, lives.overspend) == (pytest.approx(0.5), {"a": 0.25})
    assert lives.episode_scores == pytest.approx((1, 0, 1, 0))
    assert lives.interval == pytest.approx(stats.t.interval(0.95, 3, 0.5, stats.sem([1, 0, 1, 0])))
    assert np.array(lives.regret) == pytest.approx(np.array([(slot, slot / 2) for slot in range(2, 41, 2)]))


def test_the_controlled_score_of_lives_keeps_what_luck_in_usage_costs():
    # Sending each packet with chance 1/2 earns min(sent, slots / 2), and sent is binomial.
    expected = stats.binom(20, 0.5).expect(lambda sent: np.minimum(sent, 10)) / 10
    for estimator in "plain", "controlled":
        found = evaluate(
            lambda seen: np.zeros((len(seen), 1)), LINE, episodes=2000, slots=20, pooled=False, estimator=estimator
        )
        assert found.estimator == estimator
        assert found.score == pytest.approx(expected, abs=np.ptp(found.interval))  # 4 standard errors
        assert np.ptp(found.interval) < (1 - expected) / 3


def send_all(graph):
    return np.ones(graph["move_mask"].shape)


send_all.observation_mode = "graph"


def test_an_agent_scores_and_is_explained_the_same_on_graphs():
    def flat(observations):
        return np.ones((len(observations), 1289))

    options = {"episodes": 4, "slots": 50}
    for estimator in "plain", "controlled":
        assert evaluate(send_all, "geant-routing", estimator=estimator, **options) == evaluate(
            flat, "geant-routing", estimator=estimator, **options
        )
    assert explain(send_all, "geant-routing", **options).parts == explain(flat, "geant-routing", **options).parts


def test_a_familys_score_is_the_mean_over_its_networks_each_on_traffic_of_its_own():
    found = evaluate_family(lambda scenario: baselines.make("edf", scenario), "mesh", networks=11, episodes=2, slots=30)
    options = {"episodes": 2, "slots": 30, "pooled": False, "purpose": "validation"}
    networks = enumerate(Family("mesh", split="validation", networks=11))
    scores = [evaluate(baselines.make("edf", each), each, seed=index, **options).score for index, each in networks]
    assert found.network_scores == pytest.approx(scores)
    assert found.interval == pytest.approx(stats.t.interval(0.95, 10, np.mean(scores), stats.sem(scores)))
    assert found.worst_tenth == pytest.approx(np.mean(sorted(scores)[:2]))
    assert found.regret[-1] == pytest.approx((30, 30 * (1 - found.score)))
    with pytest.raises(OptionError, match="unknown family 'relay'"):
        evaluate_family(send_all, "relay")


def test_a_paired_lead_is_students_paired_interval():
    rng = np.random.default_rng(0)
    first = rng.normal(0.8, 0.1, 30)
    second = first - rng.normal(0.01, 0.005, 30)
    lead = paired_lead(*(Sample.from_episodes([each.mean()], [each], "") for each in (first, second)))
    assert lead[1:] == pytest.approx(tuple(stats.ttest_rel(first, second).confidence_interval()))


def test_the_command_scores_a_family_or_lives(capsys):
    main(["evaluate", "estimate-and-plan", "mesh", "--networks", "2", "--nodes", "6", "--slots", "20", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (found["family"]["split"], len(found["network_scores"]), found["action_mode"]) == (
        "validation",
        2,
        "priority",
    )
    main(["evaluate", "generalist", "relay", "--lives", "--slots", "20", "--episodes", "2"])
    assert "as lives" in capsys.readouterr().out


SUITE = {
    "name": "lives",
    "pooled": False,
    "episodes": 2,
    "slots": 20,
    "seeds": 2,
    "ranking": "gap-by-division",
    "scenarios": [
        {"scenario": "mesh", "networks": 3},
        {"scenario": "mesh-peak", "networks": 3},
        {"scenario": "relay", "slots": 40, "ranked": False},
    ],
}
FACTORIES = """
import numpy as np

class Rule:
    action_mode = "priority"

    def __init__(self, moves=None):
        self.moves = moves

    def for_structure(self, structure):
        assert not hasattr(structure, "chances")
        return Rule(structure.num_moves)

    def predict(self, observation, state=None, episode_start=None):
        return np.ones((len(observation), self.moves)), None

def once(make_env, seed):
    envs = make_env.vector(1)
    envs.reset(seed=seed)
    with open("calls", "a") as calls:
        print(envs.batch.structure(0).name, file=calls)
    return Rule()

once.division, once.generalises = "structure", True

def on_the_network(make_env, structure):
    raise AssertionError("it would train on a test network")

on_the_network.division = "structure"

def told(scenario):
    import baselines
    return baselines.make("edf", scenario)
"""


def test_a_suite_of_lives_trains_once_a_seed_and_never_on_what_it_plays(work, done):  # noqa: F811
    Path("suite.json").write_text(json.dumps(SUITE))
    Path("mine.py").write_text(FACTORIES)
    listed = ["once=mine.py:once", "local=mine.py:on_the_network", "told=mine.py:told", "edf", "ppo"]
    rows = {(row["agent"], row["scenario"], row["seed"]): row for row in deadline_bench.run(listed, suite="suite.json")}
    assert [("-training-" in name) for name in Path("calls").read_text().split()] == [True, True]
    statuses = {(agent, row["status"]) for (agent, *_), row in rows.items()}
    assert statuses == {("once", "ok"), ("local", "skipped"), ("told", "ok"), ("edf", "ok"), ("ppo", "skipped")}
    direct = evaluate_family(
        lambda each: baselines.make("edf", each), "mesh", split="test", networks=3, episodes=2, slots=20
    )
    for agent in "edf", "told":
        assert rows[agent, "mesh", 0]["score"] == direct.score
        assert rows[agent, "mesh", 0]["worst_tenth"] == pytest.approx(direct.worst_tenth, abs=1e-5)
    assert (rows["edf", "relay", 0]["slots"], rows["edf", "mesh", 0]["networks"]) == (40, 3)

    report = load_report("results")
    assert report.overall.scenarios == ("mesh", "mesh-peak")
    assert report.cell("edf", "mesh").score[1:] == pytest.approx(direct.interval, abs=1e-4)
    write_report(report, "report")
    page = Path("report/index.html").read_text()
    assert "Gap on the worst tenth" in page and "Regret along a life on mesh-peak" in page

    done.clear()
    Path("results/once/relay-seed1.result.json").unlink()
    with pytest.warns(UserWarning, match="unchanged"):
        deadline_bench.run(listed, suite="suite.json")
    assert done == [("once", "relay", 1)]


def test_a_learner_trains_once_in_a_worker_and_its_checkpoint_scores_the_same(work):  # noqa: F811
    Path("suite.json").write_text(json.dumps(SUITE))
    options = {"suite": "suite.json", "seeds": 1, "workers": 1}
    rows = deadline_bench.run("generalist", overrides=TINY["generalist"], checkpoints="kept", **options)
    assert len({(row["status"], row["checkpoint_hash"], row["training_cpu_seconds"]) for row in rows}) == 1
    again = deadline_bench.run("kept/seed0/generalist/mesh.json", out="again", **options)
    assert [row["score"] for row in again] == [row["score"] for row in rows] != [None] * 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pooled": True}, "add pooled: false"),
        ({"estimator": "controlled"}, "a family's score is plain"),
        ({"scenarios": ["mesh"]}, "a family needs `networks`"),
        ({"scenarios": [{"scenario": "Mesh", "networks": 3}]}, "did you mean 'mesh'"),
        ({"scenarios": [{"scenario": "relay", "networks": 3}]}, "`networks` goes with a family"),
        ({"scenarios": [{"scenario": "mesh", "networks": 3, "hash": "0" * 16}]}, "has changed since"),
        ({"name": "unseen"}, "is a bundled suite"),
    ],
)
def test_a_faulty_suite_is_named(tmp_path, change, message):
    (tmp_path / "suite.json").write_text(json.dumps(SUITE | change))
    with pytest.raises(ScenarioError, match=message):
        deadline_bench.load_suite(tmp_path / "suite.json")


@pytest.mark.parametrize("name", ["unseen", "unseen-v2"])
def test_a_users_earlier_suite_may_still_be_called_unseen(tmp_path, name):
    (tmp_path / f"{name}.yaml").write_text("scenarios: [relay]")
    assert deadline_bench.load_suite(tmp_path / f"{name}.yaml").pooled
