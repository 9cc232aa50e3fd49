"""One run of the benchmark: plan the jobs, leave out the finished ones, do the rest and store each as it ends."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

from deadline_bench.results.consistency import refusal_error
from deadline_bench.results.folders import Folder
from deadline_bench.runner.cluster import check_address, check_gpus, run_on_cluster
from deadline_bench.runner.jobs import grouped, plan_jobs
from deadline_bench.runner.listed_agents import AgentLike, find_agents
from deadline_bench.runner.local import default_workers, run_locally
from deadline_bench.runner.progress import Reporter
from deadline_bench.runner.store import Store
from deadline_bench.runner.worker import in_worker
from deadline_bench.suites import load_suite
from deadline_env.benchmark import task
from deadline_env.errors import AgentError, OptionError, whole_number
from deadline_env.scenario.loading import ScenarioLike
from deadline_env.scenario.model import Scenario
from deadline_env.suites.model import MAX_SEED, MAX_SEEDS
from deadline_env.suites.names import names_task


def run(
    agents: AgentLike | Sequence[AgentLike],
    *,
    suite: Folder = "v0",
    scenarios: ScenarioLike | Sequence[ScenarioLike] = (),
    seeds: int | Iterable[int] | None = None,
    out: Folder = "results",
    overrides: Mapping[str, Any] | None = None,
    deterministic: bool = True,
    workers: int | None = None,
    ray: str | None = None,
    time_limit: float = 3600,
    checkpoints: Folder | None = None,
    include: Folder | Sequence[Folder] = (),
    allow_pickle: bool = False,
    redo: bool = False,
    progress: bool = False,
    gpus: float = 0,
) -> list[dict[str, Any]]:
    """Run agents × scenarios × seeds, write one result file per job into `out`, and return one flat row per job.

    Args:
        agents: Names, `reference` or `learned` for all of a kind, `module:factory`, `file.py:factory`, entry points or
            checkpoints. `NAME=...` sets the name in the results. A factory from a file can be given as it is.
        suite: `v0`, `v1`, `v2`, `unseen`, `unseen-v2`, `quick` or a suite file.
        scenarios: Only these of the suite, or other scenarios to measure as the suite does. Default: the whole suite.
            A task's name, such as "v2/relay", chooses the suite too.
        seeds: A count, or the seeds themselves. Default: the suite's count. An agent that takes no seed runs once.
        out: The folder of results. Jobs that it holds with the same settings are not run again, unless they failed.
        overrides: Settings for the learned agents.
        deterministic: Passed to each agent's `predict`.
        workers: Local processes, with one thread each. Default: one per core.
        ray: The address of a Ray cluster to run on instead.
        time_limit: Seconds for one job, training included.
        checkpoints: A folder in which to keep what the learned agents learned.
        include: Further files or folders that an outside agent reads.
        allow_pickle: Accept Stable-Baselines3 zips and RL Baselines3 Zoo folders, which can run code as they load.
        redo: Run finished jobs again too.
        progress: Report each job on stderr.
        gpus: The GPUs that each job on a Ray cluster holds, or its share of one.

    Returns:
        The rows, as `Result.row` gives them. A job that fails has a row with the reason, and raises nothing.

    Raises:
        OptionError: For a faulty option, before anything is written.
        AgentError: For an agent that cannot be found or imported.
        ResultError: If `out` holds results of another suite.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as out:
        ...     (row,) = run("edf", suite="quick", scenarios="relay", out=out)
        >>> row["agent"], row["status"]
        ('edf', 'ok')
    """
    if in_worker():  # each import of the agent's file would start another worker, without end
        raise AgentError('the agent\'s file calls run(); put that call under `if __name__ == "__main__":`')
    if not isinstance(time_limit, Real) or not time_limit > 0:
        raise OptionError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
    if workers is not None:
        whole_number("workers", workers)
    if workers is not None and ray is not None:
        raise OptionError("workers is for local runs; a Ray cluster runs one job on each of its CPUs")
    if ray is not None:
        check_address(ray)
    check_gpus(gpus, ray)
    suite, members = _suite_of(suite, _listed(scenarios))
    protocol = load_suite(suite)
    chosen = protocol.select(members)
    seed_list = _seed_list(protocol.seeds if seeds is None else seeds)
    store = Store(Path(out), protocol, None if checkpoints is None else Path(checkpoints))
    listed = find_agents(
        _listed(agents), [Path(path) for path in _listed(include)], allow_pickle, lives=not protocol.pooled
    )
    jobs = plan_jobs(
        listed,
        protocol,
        chosen,
        seed_list,
        overrides=overrides or {},
        deterministic=deterministic,
        time_limit=float(time_limit),
        keep_checkpoints=checkpoints is not None,
        remote=ray is not None,
    )
    for agent in listed:
        if agent.code_hash and not agent.spec.takes_seed and seeds is not None and seed_list != [0]:
            warnings.warn(f"{agent.name} runs once, since its factory has no `seed` parameter", stacklevel=2)

    todo = [job for job in jobs if redo or not store.is_finished(job)]
    kept = {job.agent.name for job in jobs if job.agent.code_hash and not redo and store.is_finished(job)}
    if kept and not include:
        warnings.warn(
            f"the code of {', '.join(sorted(kept))} is unchanged, so finished jobs keep their stored scores. If it "
            "loads weights or other files that have changed, add --redo; --include PATH has such changes noticed",
            stacklevel=2,
        )
    store.prepare(jobs)
    warned: dict[str, type[Warning]] = {}
    with Reporter(quiet=not progress) as reporter:
        reporter.start(jobs[0].planned.protocol, len(todo), len(jobs) - len(todo), sum(map(store.is_outdated, todo)))
        if tasks := grouped(todo):
            outcomes = (
                run_locally(tasks, workers or default_workers()) if ray is None else run_on_cluster(tasks, ray, gpus)
            )
            with closing(outcomes):
                for outcome in (each for first in outcomes for each in (first, *first.others)):
                    store.add(outcome)
                    reporter.advance(outcome.result)
                    warned |= {f"{outcome.result.agent}: {warning}": type(warning) for warning in outcome.warnings}

    for message, category in warned.items():
        warnings.warn(message, category, stacklevel=2)
    if refusals := store.refusals(jobs):
        advice = "They are left from earlier settings: run them again or delete them."
        warnings.warn(f"a report of {out} would be {refusal_error(refusals, advice)}", stacklevel=2)
    order = {name: index for index, name in enumerate(agent.name for agent in listed)}
    places = {name: index for index, name in enumerate(chosen)}
    rows = [store.result(job).row() for job in jobs]
    return sorted(rows, key=lambda row: (order[row["agent"]], places[row["scenario"]]))


def _suite_of(suite: Folder, scenarios: list[Any]) -> tuple[Folder, list[Any]]:
    """The suite that tasks among the scenarios name, in place of the default, and the scenarios without it."""
    named = [item for item in scenarios if isinstance(item, str) and names_task(item)]
    if not named:
        return suite, scenarios
    suites = {name.rpartition("/")[0] for name in named if task(name)} | ({str(suite)} - {"v0"})
    if len(suites) > 1:
        raise OptionError(f"a run is on one suite, and this one names {' and '.join(sorted(suites))}")
    return suites.pop(), [item.rpartition("/")[2] if item in named else item for item in scenarios]


def _listed(items: Any) -> list[Any]:
    single = isinstance(items, str | PathLike | Mapping | Scenario) or not isinstance(items, Iterable)
    return [items] if single else list(items)


def _seed_list(seeds: int | Iterable[int]) -> list[int]:
    listed = list(range(min(int(seeds), MAX_SEEDS + 1))) if isinstance(seeds, Integral) else _listed(seeds)
    whole = all(isinstance(seed, Integral) and 0 <= int(seed) <= MAX_SEED for seed in listed)
    if not whole or not 0 < len(listed) <= MAX_SEEDS:
        raise OptionError(
            f"seeds must be a count from 1 to {MAX_SEEDS:,}, or whole numbers from 0 to {MAX_SEED:,}, not {seeds!r:.60}"
        )
    return list(dict.fromkeys(map(int, listed)))
