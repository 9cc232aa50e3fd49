"""Every name, signature, env id, suite and flag of a release is still there. Additions are free."""

import json
from pathlib import Path
from pkgutil import resolve_name

import pytest

from tests.released.interface import commands, describe, environments, lost, returned_classes, suite


@pytest.fixture(scope="module", params=["b7e3739"])
def released(request):
    return json.loads((Path(__file__).parent / request.param / "interface.json").read_text(encoding="utf-8"))


def assert_kept(old, new):
    if faults := lost(old, new):
        pytest.fail("\n".join(faults), pytrace=False)


def found(names):
    values = {}
    for name in names:
        try:
            values[name] = resolve_name(name)
        except (ImportError, AttributeError):
            continue
    return values


def test_names_keep_their_signatures_members_and_values(released):
    old = released["names"] | {alias: released["names"][name] for alias, name in released["aliases"].items()}
    assert_kept(old, {name: describe(value, old[name]) for name, value in found(old).items()})


def test_what_they_return_keeps_its_members(released):
    old = released["returned"]
    by_name = {kind.__name__: kind for kind in returned_classes(found(released["names"]).values())}
    moved = {path: by_name[name] for path in old if (name := path.rpartition(".")[2]) in by_name}
    kinds = moved | found(old)
    assert_kept(old, {path: describe(kind, old[path]) for path, kind in kinds.items()})


def test_env_ids_make_the_same(released):
    assert_kept(released["environments"], environments())


def test_suites_keep_their_scenarios_bounds_and_protocols(released):
    assert_kept(released["suites"], {name: suite(name) for name in released["suites"]})


def test_commands_keep_their_flags_and_defaults(released):
    assert_kept(released["commands"], commands())


@pytest.mark.parametrize(
    ("now", "fault"),
    [
        (lambda a, b=1, *, c=2: 0, None),
        (lambda a=0, b=1, c=2, d=3, **more: 0, None),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, b=1, **c: 0, "c is gone"),
        (lambda a, b=1, *, c=3: 0, "default of c was 2, and is 3"),
        (lambda a, b, *, c=2: 0, "default of b was 1, and is gone"),
        (lambda a, d=0, b=1, *, c=2: 0, "by position"),
        (lambda a, *, b=1, c=2: 0, "by position"),
        (lambda a, b=1, *, d, c=2: 0, "d is now required"),
    ],
)
def test_just_the_changes_that_break_a_call_are_found(now, fault):
    faults = lost(describe(lambda a, b=1, *, c=2: 0), describe(now))
    assert [fault in each for each in faults] == ([True] if fault else [])
