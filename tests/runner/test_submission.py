"""`deadline-bench check`, on published results that are made into a submission and then spoiled."""

import json

import pytest

from deadline_bench.cli import main
from deadline_bench.report import published_folder
from deadline_bench.results import load_results
from deadline_bench.results.folders import result_path
from deadline_bench.results.submission import faults_in

ON_V2 = {"suite": "v2", "ranking": "gap-by-division-and-view", "agent": "mine", "kind": "outside", "view": "local"}
TRAINED = {"division": "black-box", "training_steps": 1_040_000, "steps_counted": True, "step_budget": 1_000_000}


@pytest.fixture
def folder(tmp_path):
    for result in load_results(published_folder("v1") / "edf"):
        for seed in range(5):
            own = result.model_copy(update=ON_V2 | TRAINED | {"seed": seed})
            result_path(tmp_path, own).parent.mkdir(exist_ok=True)
            result_path(tmp_path, own).write_text(own.to_json())
    return tmp_path


def test_a_whole_folder_is_ready(folder, capsys):
    main(["check", str(folder)])
    assert "ready to submit" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"training_steps": 1_060_000, "step_budget": None}, "training took 1,060,000 steps"),
        ({"steps_counted": False}, "declared, not counted"),
        ({"view": "central"}, "differ in their view"),
        ({"view": None}, "no view is recorded"),
        ({"score": 0.99}, "score is not value ÷ optimum"),
        ({"optimum": 1.0}, "optimum is 1.0, and the suite has 1.41"),
        ({"estimator": "plain"}, "estimator is plain"),
        ({"deterministic": False}, "deterministic is False"),
        ({"slots": 100}, "100 slots"),
        ({"seed": 9}, "seeds run from 0 to 4"),
        ({"seed": 9}, "1 of 85 jobs are missing, such as relay with seed 3"),
        ({"status": "failed", "reason": "no memory", "score": None}, "failed: no memory"),
    ],
)
def test_each_fault_is_named(folder, change, fault):
    path = folder / "mine" / "relay-seed3.result.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert fault in "\n".join(faults_in(folder))


def test_a_folder_with_faults_fails_the_command(folder, capsys):
    (folder / "mine" / "relay-seed3.result.json").unlink()
    with pytest.raises(SystemExit):
        main(["check", str(folder), "--json"])
    assert json.loads(capsys.readouterr().out)["ready"] is False
