import hashlib
import json
from importlib.resources import files
from pathlib import Path

import pytest
import yaml

from deadline_bench import load_suite
from deadline_env import BUNDLED, ScenarioError, load_scenario, solve
from tests.runner.support import LINE

FIXTURE = Path(__file__).parent / "fixtures" / "suite-v1.yaml"
PINNED = "scenarios: [{scenario: relay, bound: {value: 1.5, interval: INTERVAL, method: exact, attainable: true}}]"


def test_v0_is_frozen():
    suite = load_suite("v0")  # checks each scenario against its pinned hash
    assert (suite.episodes, suite.slots, suite.evaluation_seed, suite.seeds) == (32, 10_000, 0, 5)
    assert suite.training_steps is None
    assert (len(suite.scenarios), suite.estimator, suite.ranking, suite.bounds) == (13, "plain", "iqm", {})
    assert set(suite.tracks["bound"]) == {
        "relay",
        "crossroads-peak",
        "grenoble-peak",
        "grenoble-interference",
        "playout",
    }
    quick = load_suite("quick")
    assert (quick.scenarios, quick.tracks) == (suite.scenarios, suite.tracks)


@pytest.mark.parametrize(
    ("name", "digest"), [("v1", "cbd582ef6e7dc4aa"), ("v2", "dfd839f43cdf9525"), ("unseen", "0989e1b36383bb58")]
)
def test_the_suites_to_publish_on_are_frozen(name, digest):
    stated = yaml.safe_load((files("deadline_env") / "suites" / f"{name}.yaml").read_text("utf-8"))
    assert hashlib.sha256(json.dumps(stated, sort_keys=True).encode()).hexdigest()[:16] == digest


def test_v1_pins_a_bound_for_every_bundled_scenario_that_is_no_looser_than_the_lp():
    suite = load_suite("v1")
    assert (suite.episodes, suite.slots, suite.evaluation_seed, suite.seeds) == (32, 10_000, 0, 5)
    assert (suite.estimator, suite.ranking) == ("controlled", "gap-by-division")
    assert set(suite.bounds) == set(suite.scenarios) == set(BUNDLED) - {"junction"}
    for name, bound in suite.bounds.items():
        lp = solve(suite.scenarios[name])
        assert name in suite.tracks[bound.track]
        if bound.method == "lp":
            assert (bound.value, bound.attainable) == (pytest.approx(lp.value, rel=1e-6), lp.attainable), name
        else:
            assert bound.value < lp.value and bound.attainable == (bound.method == "exact"), name


def test_a_users_suite_from_before_ours_may_be_called_v1(work):
    (work / "v1.yaml").write_text("scenarios: [relay]")
    assert load_suite("v1.yaml").name == "v1"


def test_a_file_of_version_1_opens_from_any_folder(work):
    suite = load_suite(FIXTURE)
    assert (suite.name, suite.episodes, suite.slots, suite.evaluation_seed) == ("réseau", 4, 2000, 7)
    assert (suite.seeds, suite.training_steps) == (3, 50_000)
    assert suite.tracks == {"attainable": ("power", "one link"), "bound": ("relay",)}
    assert suite.scenarios["one link"].digest() == load_scenario(LINE).digest()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(work, encoding):
    (work / "nets").mkdir()
    (work / "nets/line.json").write_text(json.dumps(LINE))
    text = 'name: no\r\nepisodes: "4"\r\nslots: 1e3\r\nscenarios:\r\n- nets\\line.json\r\n- Deadline-Relay-v0\r\n'
    (work / "mine.yaml").write_bytes(text.encode(encoding))
    suite = load_suite("mine.yaml")
    assert (suite.name, suite.episodes, suite.slots, list(suite.scenarios)) == ("no", 4, 1000, ["line", "relay"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenarios: [relay]\nepisode: 3", "line 2, episode: unknown key 'episode'; did you mean 'episodes'"),
        ("scenarios: [relay]\nepisodes: 1", "line 2, episodes: must be at least 2"),
        ("scenarios: [relay]\nslots: 1e12", "line 2, slots: .* above the limit"),
        ("scenarios: [relay]\nversion: 2\nnew: 1", "version 2 is newer"),
        ("scenarios: []", "needs at least 1"),
        ("slots: 5", "'scenarios' is missing"),
        ("scenarios:\n- relay\n- relai", r"line 3, scenarios\[1\]: unknown scenario 'relai'; did you mean 'relay'"),
        ("scenarios: [absent.yaml]", "absent.yaml: cannot be read"),
        ("scenarios: [relay, relay]", "two scenarios are called 'relay'"),
        ("scenarios: [{scenario: relay, track: attainable}]", "belongs in the track 'bound'"),
        ("scenarios: [{scenario: relay, hash: 0000000000000000}]", "has changed since the suite was frozen"),
        (PINNED.replace("INTERVAL", "[1, 2]"), 'add hash: "f670ad417787352d"'),
        (PINNED.replace("INTERVAL", "[2, 3]"), "1.5 lies outside its interval"),
        ("scenarios: [relay]\nestimator: best", "line 2, estimator: .*controlled"),
        ("scenarios: [relay]\nepisodes: 1e5\nslots: 1e8", "line 3, slots: .*past the limit"),
        ("scenarios: [relay]\nname: v1\nranking: gap-by-division", "'v1' is a bundled suite"),
        ("scenarios: [relay]\nname: v0", "'v0' is a bundled suite"),
    ],
)
def test_a_fault_is_named_with_its_place(work, text, message):
    (work / "mine.yaml").write_text(text)
    with pytest.raises(ScenarioError, match=f"mine.yaml.*{message}"):
        load_suite("mine.yaml")


def test_an_unknown_suite_gets_the_nearest_name():
    with pytest.raises(ScenarioError, match="did you mean 'quick'"):
        load_suite("quik")
