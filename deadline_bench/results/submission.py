"""What a folder of results must satisfy before it is published."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from deadline_bench.results.consistency import Stored, split_consistent
from deadline_bench.results.folders import Folder, read_folders
from deadline_bench.results.model import Result
from deadline_env.suites.loading import BUNDLED_SUITES, Suite, load_suite

NAMED_JOBS = 5


def faults_in(folder: Folder) -> list[str]:
    """Every reason not to publish these results. They are read as they stand, and nothing is run again."""
    stored, refusals = split_consistent(read_folders([folder]))
    faults = [f"{refusal.path}: {refusal.cause}" for refusal in refusals]
    name = stored[0].result.suite
    if name not in BUNDLED_SUITES or not (suite := load_suite(name)).has_leaderboard:
        return [*faults, f"the suite {name!r} has no leaderboard"]
    faults += [f"{path}: {fault}" for path, result in stored for fault in _faults_of(result, suite)]
    for agent, own in groupby(sorted(stored, key=lambda entry: entry.result.key), lambda entry: entry.result.agent):
        faults += [f"{agent}: {fault}" for fault in _gaps(list(own), suite)]
    return faults


def _faults_of(result: Result, suite: Suite) -> Iterator[str]:
    if (scenario := suite.scenarios.get(result.scenario)) is None:
        yield f"its scenario is not in the suite {suite.name}"
        return
    protocol = {
        "scenario_hash": scenario.digest(),
        "episodes": suite.episodes,
        "slots": suite.own_slots.get(result.scenario, suite.slots),
        "evaluation_seed": suite.evaluation_seed,
        "pooled": suite.pooled,
        "ranking": suite.ranking,
        "deterministic": True,
    }
    if result.status != "ok":
        yield f"{result.status}: {result.reason}"
        return
    protocol |= {"estimator": suite.estimator}
    if bound := suite.bounds.get(result.scenario):
        protocol |= {"optimum": bound.value}
    for field, wanted in protocol.items():
        if getattr(result, field) != wanted:
            yield f"{field} is {getattr(result, field)}, and the suite has {wanted}"
    if not (
        result.networks or math.isclose((result.score or 0) * (result.optimum or 0), result.value or 0, abs_tol=1e-9)
    ):
        yield "score is not value ÷ optimum"
    if result.ranking == "gap-by-division-and-view" and result.view is None:
        yield "no view is recorded"
    if suite.step_budget and result.division != "model" and result.kind != "reference":
        if result.model_copy(update={"step_budget": suite.step_budget}).over_budget:
            yield f"training took {result.training_steps:,} steps, and the budget is {suite.step_budget:,}"
        if result.steps_counted is False:
            yield "its steps are declared, not counted: train on the envs of make_env, in the factory's own process"


def _gaps(own: Sequence[Stored], suite: Suite) -> Iterator[str]:
    """Of one agent's results together."""
    results = [entry.result for entry in own]
    trains = any(result.seed or result.training_steps for result in results)
    wanted = [
        (name, seed)
        for names in suite.tracks.values()
        for name in names
        for seed in range(suite.seeds if trains else 1)
    ]
    present = {(result.scenario, result.seed) for result in results}
    if missing := [f"{name} with seed {seed}" for name, seed in wanted if (name, seed) not in present]:
        yield f"{len(missing)} of {len(wanted)} jobs are missing, such as {', '.join(missing[:NAMED_JOBS])}"
    if extra := sorted({seed for _, seed in present if seed >= suite.seeds}):
        yield f"seeds run from 0 to {suite.seeds - 1}, so that none can be picked, and it has {extra[0]}"
    for field in "division", "view":
        if len(kinds := {str(getattr(result, field)) for result in results if result.status == "ok"}) > 1:
            yield f"its results differ in their {field}: {', '.join(sorted(kinds))}"
