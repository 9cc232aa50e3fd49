"""A release's quick examples, calls and stored files give the numbers that they gave then."""

import json
import runpy
from pathlib import Path

import pytest

PROGRAMS = sorted(Path(__file__).parent.glob("*/program.py"))
TOLERANCE = {"checkpoints": 1e-4}  # networks compute in float32


def stored(program):
    return json.loads(program.with_suffix(".json").read_text(encoding="utf-8"))


def leaves(data, place=""):
    if isinstance(data, dict | list | tuple):
        parts = data.items() if isinstance(data, dict) else enumerate(data)
        return {path: leaf for key, part in parts for path, leaf in leaves(part, f"{place}/{key}").items()}
    return {place: data}


@pytest.mark.parametrize(
    ("program", "part"),
    [
        pytest.param(program, part, id=f"{program.parent.name}-{part}")
        for program in PROGRAMS
        for part in stored(program)
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")  # a released call may say where the leaderboard's number is
def test_the_numbers_are_those_of_the_release(program, part):
    then, now = leaves(stored(program)[part]), leaves(runpy.run_path(str(program))[part]())
    assert then
    assert {place: now.get(place, "gone") for place in then} == pytest.approx(then, abs=TOLERANCE.get(part, 1e-7))
