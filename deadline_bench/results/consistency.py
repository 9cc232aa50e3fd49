"""Which results may stand in one table."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from deadline_bench.results.model import Key, PinnedBound, Result, ResultError

NAMED_REFUSALS = 5


class Stored(NamedTuple):
    """A result and the file that it came from."""

    path: Path
    result: Result


class Refusal(NamedTuple):
    path: Path
    cause: str


def split_consistent(stored: Iterable[Stored]) -> tuple[list[Stored], list[Refusal]]:
    """Split results into those that agree with all before them and those that do not.

    A job that appears twice with the same settings counts once: the first copy, unless only a later one finished.
    """
    kept: dict[Key, Stored] = {}
    first_on_scenario: dict[str, Stored] = {}
    first_of_agent: dict[str, Stored] = {}
    first_of_pair: dict[tuple[str, str], Stored] = {}
    refusals = []
    for entry in stored:
        result = entry.result
        cause = _conflict(
            result,
            next(iter(kept.values()), entry),
            first_on_scenario.get(result.scenario, entry),
            first_of_agent.get(result.agent, entry),
            first_of_pair.get((result.agent, result.scenario), entry),
        )
        if cause:
            cause = f"{result.agent} on {result.scenario}, seed {result.seed}, {cause}"
            refusals.append(Refusal(entry.path, "".join(filter(str.isprintable, cause))))  # it goes to a terminal
            continue
        first_on_scenario.setdefault(result.scenario, entry)
        first_of_agent.setdefault(result.agent, entry)
        first_of_pair.setdefault((result.agent, result.scenario), entry)
        if result.key not in kept or (kept[result.key].result.status != "ok" and result.status == "ok"):
            kept[result.key] = entry
    return list(kept.values()), refusals


def tightest_bounds(stored: Iterable[Stored]) -> dict[str, PinnedBound]:
    """By scenario, where results come from before and after a pinned bound tightened."""
    pinned: dict[str, set[PinnedBound]] = {}
    for _, result in stored:
        if result.bound:
            pinned.setdefault(result.scenario, set()).add(result.bound)
    return {
        name: min(bounds, key=lambda bound: (not bound.attainable, bound.value, bound.interval, bound.method))
        for name, bounds in pinned.items()
    }


def refusal_error(refusals: list[Refusal], advice: str) -> ResultError:
    named = "; ".join(f"{refusal.path}: {refusal.cause}" for refusal in refusals[:NAMED_REFUSALS])
    more = f"; and {len(refusals) - NAMED_REFUSALS} more" if len(refusals) > NAMED_REFUSALS else ""
    return ResultError(f"refused {named}{more}. {advice}")


def _conflict(
    result: Result, first: Stored, same_scenario: Stored, same_agent: Stored, same_pair: Stored
) -> str | None:
    if result.protocol != first.result.protocol:
        return f"is from {result.protocol}, but {first.path} is from {first.result.protocol}"
    if result.scenario_hash != same_scenario.result.scenario_hash:
        return f"is from a different scenario of that name than {same_scenario.path}"
    if result.slots != same_scenario.result.slots:
        return f"is from lives of another length than {same_scenario.path}"
    if result.networks and result.bound != same_scenario.result.bound:
        return f"is scored against other bounds of the networks than {same_scenario.path}"
    if _identity(result) != _identity(same_agent.result):
        return f"is from a different agent of that name, or other code, than {same_agent.path}"
    if result.fingerprint != same_pair.result.fingerprint:
        return f"is from other settings of that agent than {same_pair.path}"
    return None


def _identity(result: Result) -> tuple[str, str | None]:
    """What must hold across scenarios. Settings and checkpoints may be made for one scenario each."""
    return result.kind, result.code_hash if result.kind == "outside" else result.spec
