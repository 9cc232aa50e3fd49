import shlex
import shutil
from pathlib import Path

import pytest

import agents
from deadline_bench.report import Report, publish
from deadline_bench.report.figures import Plot
from deadline_env import OptionError, load_scenario
from tests.report.synthetic import counted, divided_field, rule, runs, write

ROOT = Path(__file__).parents[2]


def stale(root):
    """The published files that do not say what the results say. Figures need only exist: their bytes vary."""
    return [
        path.name
        for path, content in publish.contents(root).items()
        if not path.exists() or not (isinstance(content, Plot) or path.read_text("utf-8") == content)
    ]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    monkeypatch.setattr(Plot, "render", lambda plot, file_format: b"")
    (tmp_path / "README.md").write_text(f"before\n{publish.START}\nold\n{publish.END}\nafter\n")
    bundled = [one for one in divided_field() if one.agent != "steady"]
    write(tmp_path / "leaderboard/v2", [one.model_copy(update={"suite": "v2"}) for one in bundled])
    shutil.copytree(ROOT / "leaderboard/unseen-v2", tmp_path / "leaderboard/unseen-v2")
    return tmp_path


def test_the_published_tables_match_the_committed_results():
    assert stale(ROOT) == [], f"run `{publish.COMMAND}`"


def test_a_changed_result_or_an_edited_table_is_noticed(checkout):
    publish.publish(checkout)
    assert stale(checkout) == []
    readme = (checkout / "README.md").read_text("utf-8")
    assert readme.startswith("before\n") and readme.endswith("\nafter\n") and "\nold\n" not in readme

    (checkout / "README.md").write_text(readme.replace("%", "‰", 1), "utf-8")
    assert stale(checkout) == ["README.md"]
    (edf,) = (one for one in divided_field() if one.key == ("edf", "relay", 0))
    write(checkout / "leaderboard/v2", [edf.model_copy(update={"suite": "v2", "score": 0.6})])
    assert stale(checkout) == ["leaderboard.md", "README.md"]


def test_the_headline_names_the_best_local_agent_of_each_division():
    found = counted("ppo", "black-box", "central", 0.9) + counted("ippo", "black-box", "local", 0.7)
    lines = [line.split(" | ") for line in publish.headline(Report(found)).splitlines()[4:6]]
    assert [line[1:3] for line in lines] == [["ppo, the best", "central"], ["ippo, the best local", "local"]]


def test_the_constrained_headline_has_the_final_costs_of_learners_with_multipliers(monkeypatch):
    monkeypatch.setattr(publish, "CONSTRAINED", "crossroads")
    plain = counted("ppo", "black-box", "central", 0.8, learning=[(10**6, 0.8, 500.0, 40.0, None)])
    points = [(10**5, 0.5, 100.0, 10.0, 1.0), (10**6, 0.9, 700.0, 300.0, 0.25)]
    priced = counted("ppo-lagrangian", "structure", "central", 0.9, learning=points)
    (row,) = publish.constrained_headline(Report(plain + priced)).splitlines()[4:]
    assert [entry.split()[0] for entry in row[2:].split(" | ")] == ["ppo-lagrangian", "9.50%", "700", "300", "0.250"]
    assert publish.constrained_headline(Report(plain)) == ""


def test_the_headline_has_the_best_of_each_division_and_ppo():
    lines = [line.split(" | ") for line in publish.headline(Report(divided_field())).splitlines()[4:8]]
    assert [line[1] for line in lines] == ["steady, the best", "ppo", "packet-ac, the best", "index, the best"]
    # PPO's gaps are 4%, 4% and, on the one scenario with an upper bound, 52%.
    assert [entry.split()[0] for entry in lines[1][3:]] == ["20.00%", "4.00%", "52.00%", "52.0%", "3"]
    assert [line[-1].split()[0] for line in lines] == ["2", "3", "3", "–"]


def test_the_commands_repeat_the_settings_that_were_used():
    relay = load_scenario("relay")
    settings = agents.settings_for("ppo", relay, {"steps": 12_345}).model_dump(mode="json")
    results = [*rule("edf", 0.5, 0.5, 0.5), *runs("ppo", "relay", [0.5, 0.6], settings=settings)]
    edf, ppo = (shlex.split(line)[2:-5] for line in publish._commands(Report(results, {"relay": relay})))
    assert (edf, ppo) == (["edf"], ["ppo", "--scenario", "relay", "--seeds", "2", "--set", "steps=12345"])


def test_a_readme_without_markers_is_left_alone(checkout):
    (checkout / "README.md").write_text("mine")
    with pytest.raises(OptionError, match="needs the lines"):
        publish.publish(checkout)
    assert (checkout / "README.md").read_text() == "mine"
    assert not (checkout / "docs").exists()
