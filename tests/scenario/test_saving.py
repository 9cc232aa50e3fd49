"""What is saved loads as the same scenario, and the bundled ones never change."""

import json
import pickle
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings, strategies as st

from deadline_env import BUNDLED, ScenarioError, load_scenario, with_setting
from deadline_env.files import write_atomically
from deadline_env.scenario.builders import RECIPES, from_recipe
from tests.reference.random_scenarios import load, random_scenario
from tests.scenario.samples import EVERY_FEATURE, LINE, write

# Published results name these. A changed scenario needs a new id.
DIGESTS = {
    "shared-source": "c5c58cb9e86f9291e07f5b29a7d8ef46b92cd55489a3c8d3d0922e30a2e1baf3",
    "two-way": "00207b14df32c74bb28e947ed9c925c2deaaccc639d2b4fdc7e9f490910b0ecb",
    "crossroads": "34c6e295250617584d47307567cf60e597f9e5ebb01e5b7c3a5ba0ba6baaede3",
    "abilene": "9f34449cdd31a4906a4a236561af27617d319ef1a1e35f7eca4326e01e7740ec",
    "grenoble": "dce00f76cb240d3541a518f6ef21644654698855ef2656ee6a0b166ed4f75e76",
    "fading": "5ca8cf37f17e9db69d063a367f8b1b300ff80932550df0fc45aa084697d541df",
    "power": "b196a75aec604bb8dbbb0cf7343000c67ba9001bd46e5c1517027016025418dd",
    "geant-routing": "826c831c9f55e314a7f39f1ac805f0f1fbc121afabcbb8f1be48e18dd7244ffd",
    "relay": "f670ad417787352dec09c80c60c5df1fef36c97e8b67b3b7584c051c5b22831f",
    "crossroads-peak": "e5361fb53664f8a2df9ded30be0c51c12b1943ea31dacdde9c7621e5a2d39e61",
    "grenoble-peak": "ffb2c7ccb6299119d05e93123cc390fc44d920c59b5d982f77766e88c92d343d",
    "grenoble-interference": "7d97887024e994771275ddca74cb54454605ecf6ce8186d60a75cb01ea3f3471",
    "geant-peak": "bb2c93eb73682cfac4e2401814c4e8b246f9739b8036fb9bc70f5ad97df9e2ce",
    "playout": "b68fec536b97234ed2660b26869435bb5a44db45aed9a929e27b7515822a9fc4",
    "access-point": "dcf6f2c24edb20e5f89fbf1659b9eb3d6a1253e8220d1241aa8da7b7c3345093",
    "grenoble-fair": "7d60dc4a1f5faafa3ad09c26d4053e5d830ff45d773f67e56234606b1e4816fc",
    "grenoble-hopping": "82124a407b778140d64f3d1f47aa62ff8c78d377e98a13e302125b431a0476d2",
    "junction": "a5656bbb992fb536d397cabdb7f654dbee7f10d87f274d721cd1f168c00e0189",
}


def test_bundled_scenarios_are_frozen():
    assert {name: load_scenario(name).digest() for name in BUNDLED} == DIGESTS


@pytest.mark.parametrize("name", [name for name, recipe in RECIPES.items() if recipe.network])
def test_sndlib_recipes_give_the_bundled_files(name):
    assert from_recipe(name) == load_scenario(name)


@pytest.mark.parametrize("name", ["grenoble", "grenoble-peak", "grenoble-interference", "grenoble-fair"])
def test_grenoble_recipes_give_the_bundled_files_from_the_same_link_figures(tmp_path, name):
    bundled = load_scenario(name)
    rows = [f"2018-01-11T16:32:22,{link.source},{link.target},{link.success}\n" for link in bundled.links]
    assert from_recipe(name, write(tmp_path, "one-burst.k7", "datetime,src,dst,pdr\n" + "".join(rows))) == bundled


def test_grenoble_hopping_is_grenoble_with_each_links_success_split_by_radio_channel():
    hopping, plain = load_scenario("grenoble-hopping"), load_scenario("grenoble")
    assert (hopping.flows, hopping.nodes) == (plain.flows, plain.nodes)
    for link, whole in zip(hopping.links, plain.links, strict=True):
        assert (link.source, link.target, len(link.success)) == (whole.source, whole.target, 16)
        # The channels had almost, but not just, the same number of bursts.
        assert sum(link.success) / 16 == pytest.approx(whole.success, abs=0.02)


def test_grenoble_holds_the_measured_figures():
    success = {(link.source, link.target): link.success for link in load_scenario("grenoble").links}
    assert len(success) == 369
    assert success["0", "42"] == pytest.approx(0.9373, abs=5e-5)
    assert ("0", "7") not in success  # its rows average 0.96, but mote 7 heard only a ninth of the bursts


def test_version_1_reads_as_written():
    scenario = load_scenario(EVERY_FEATURE)
    assert scenario.node_names == ("Zürich", "no", "1", "1.10")
    assert scenario.nodes["no"].budget == 0.001
    assert scenario.links[3].options == ((0.5, (0.4, 0.1)),)
    assert scenario.flows[1].deadline_law == {3: 0.25, 5: 0.75}
    # Renewal: 3 packets each 4 slots. Markov: rate 2 for 0.1 / (0.1 + 0.3) of the time. Trace: 16 packets in 4 slots.
    assert [flow.arrivals.mean_rate for flow in scenario.flows] == pytest.approx([0.4, 0.5, 0.25, 0.75, 0.5, 4])
    assert scenario.digest() == "67e0730c383a3f276a7dcdcc329ba561a2342754d71e64f0abaf4f25f1d5de5a"


@pytest.mark.filterwarnings("ignore::deadline_env.ScenarioWarning")
@pytest.mark.parametrize("ending", ["yaml", "json"])
def test_round_trips(tmp_path, ending):
    named = [load_scenario(name) for name in [EVERY_FEATURE, *BUNDLED]]
    for scenario in named + [load(random_scenario(seed)) for seed in range(40)]:
        scenario.save(tmp_path / f"saved.{ending}")  # away from the trace's CSV, which must not be needed
        again = load_scenario(tmp_path / f"saved.{ending}")
        assert (again, again.digest()) == (scenario, scenario.digest())


def test_dicts_and_pickles_round_trip():
    scenario = load_scenario(EVERY_FEATURE)
    assert load_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario


def test_other_yaml_readers_get_the_same_names(tmp_path):
    load_scenario(EVERY_FEATURE).save(tmp_path / "saved.yaml")
    assert list(yaml.safe_load((tmp_path / "saved.yaml").read_bytes())["nodes"]) == ["Zürich", "no", "1", "1.10"]


AWKWARD = ["<<", "~", "null", "*a", "a: b", "#", "- x", "1e3", "0x10", "😀", "a\u2028b", "a\ufffd", "\ufeffa", " a\n\n"]


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.sampled_from(AWKWARD) | st.text(max_size=8), st.sampled_from(AWKWARD) | st.text(), st.booleans())
def test_any_accepted_text_round_trips(tmp_path_factory, name, description, as_json):
    data = {
        "description": description,
        "nodes": {name: {"budget": 1}},
        "links": [{"from": name, "to": "the end", "success": 1}],
        "flows": [
            {"name": name, "route": [name, "the end"], "deadline": 1, "arrivals": {"kind": "poisson", "rate": 1}}
        ],
    }
    try:
        scenario = load_scenario(data)
    except ScenarioError:
        return
    path = tmp_path_factory.getbasetemp() / ("text.json" if as_json else "text.yaml")
    scenario.save(path)
    assert load_scenario(path) == scenario


def test_the_digest_follows_meaning_alone(tmp_path):
    def digest(text):
        return load_scenario(write(tmp_path, "mine.yaml", text)).digest()

    assert digest("name: other\n" + LINE.replace("deadline: 3", "deadline: '3.0'\n    weight: 1")) == digest(LINE)
    assert digest(LINE.replace("0.8", "0.8000001")) != digest(LINE)
    assert with_setting("relay", "nodes.a.budget", 0).digest() != DIGESTS["relay"]


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_is_full(_):
        raise OSError(28, "No space left on device")

    path = write(tmp_path, "mine.yaml", "old")
    monkeypatch.setattr("os.fsync", disk_is_full)
    with pytest.raises(OSError, match=r"No space.*mine\.yaml"):
        write_atomically(path, "new")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("mine.yaml", "old")]


def test_the_manual_lists_every_bundled_scenario():
    page = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text(encoding="utf-8")
    assert [name for name, entry in BUNDLED.items() if f"`{name}` | `{entry.env_id}` | {entry.tests}" not in page] == []
