"""Doing one job: train if need be, then evaluate. `supervise` runs in the parent, the rest in its worker."""

import contextlib
import functools
import platform
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import deadline_env
from deadline_bench.agent_lookup import describe_exception
from deadline_bench.results.model import EPISODE_DECIMALS
from deadline_bench.runner.jobs import Job, Outcome
from deadline_bench.runner.preparation import Clock, Prepared, prepare, solved
from deadline_bench.runner.worker import Worker, WorkerLostError
from deadline_bench.versions import versions_of
from deadline_env.errors import AgentWarning, DeadlineError, ScenarioWarning, UnsupportedScenarioError

ATTEMPTS = 2  # a worker can die through no fault of the agent, as when the machine runs out of memory
WARM_UP_SECONDS = 3600
BY_NAME_FIELDS = "throughput", "usage", "budget", "overspend", "target", "delivery_ratio"
COPIED_FIELDS = ("score", "interval", "value", "optimum", "action_mode", "estimator", "view")
PACKAGES = ("deadline-env", "gymnasium", "highspy", "numba", "numpy")
OUR_WARNINGS = (AgentWarning, ScenarioWarning)
TRAINING_PACKAGES = ("stable-baselines3", "torch")

_warm_learners: set[str] = set()


def supervise(worker: Worker, job: Job) -> Outcome:
    """Do the job in the worker. A hang or a death becomes a failed row."""
    started = time.perf_counter()
    # Outside code starts afresh in each job, or its global state would tie a score to the jobs before it.
    isolated = job.agent.code_hash is not None
    code = "outside" if isolated else job.agent.digest
    for _ in range(ATTEMPTS):
        limit, stage = max(job.time_limit, WARM_UP_SECONDS), "preparing the job"
        try:
            worker.call(warm_up, job.without_files(), code=code, time_limit=limit)
            limit, stage = job.time_limit, "the agent"
            return worker.call(execute, job, code=code, time_limit=limit, isolated=isolated)
        except TimeoutError:
            reason = f"{stage} passed the time limit of {limit:g} s"
            break
        except WorkerLostError as error:
            reason = f"its worker died in each of {ATTEMPTS} tries ({error})"
    return job.ended("failed", reason, wall_seconds=round(time.perf_counter() - started, 2))


def warm_up(job: Job) -> None:
    """Import, compile and solve, none of which should count as an agent's time."""
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):  # `execute` meets the same faults
        spec, task = job.agent.spec, solved(job.task)
        if not job.planned.networks:
            task.evaluate(lambda batch: np.zeros((len(batch), task.tables.num_moves)), episodes=4, slots=25)
        if spec.kind == "learned" and (task.pooled or spec.generalises) and spec.name not in _warm_learners:
            from deadline_bench.training import train

            _warm_learners.add(spec.name)
            train(spec.name, task.tables, overrides=job.planned.settings | {"steps": 1})  # torch imports lazily


def execute(job: Job) -> Outcome:
    """The job's outcome, whatever the agent raises, with our own warnings: a worker may be far from the user."""
    kept: list[Warning] = []
    with warnings.catch_warnings():
        show = warnings.showwarning
        warnings.showwarning = lambda *shown: kept.append(shown[0]) if shown[1] in OUR_WARNINGS else show(*shown)
        for category in OUR_WARNINGS:
            warnings.simplefilter("default", category)
        prepared = _once(functools.partial(prepare, job))
        outcome, *others = (_outcome(replace(each, others=()), prepared) for each in (job, *job.others))
    return replace(outcome, warnings=tuple(kept), others=tuple(others))


def _once(function: Callable[[], Prepared]) -> Callable[[], Prepared]:
    """Later calls give the first one's answer, or raise its error."""
    answer: Future[Prepared] = Future()

    def call() -> Prepared:
        if not answer.done():
            try:
                answer.set_result(function())
            except BaseException as error:
                answer.set_exception(error)
        return answer.result()

    return call


def _outcome(job: Job, prepared: Callable[[], Prepared]) -> Outcome:
    clock = Clock()
    try:
        fields, checkpoint = _measure(job, prepared)
        return Outcome(job.result(status="ok", **fields, **clock.read(), **_machine(job)), checkpoint)
    except UnsupportedScenarioError as error:
        status, reason = "skipped", str(error)
    except DeadlineError as error:
        status, reason = "failed", str(error)
    except BaseException as error:
        status, reason = "failed", describe_exception(error)
    return job.ended(status, reason, **clock.read(), **_machine(job))


def _measure(job: Job, prepared: Callable[[], Prepared]) -> tuple[dict[str, Any], dict[str, bytes]]:
    planned = job.planned
    if job.release != deadline_env.__version__:
        raise DeadlineError(f"the node has deadline-env {deadline_env.__version__}, but the run has {job.release}")
    if not (planned.pooled or planned.kind == "reference" or planned.division == "model" or job.agent.spec.generalises):
        raise UnsupportedScenarioError(
            "it learns on the scenario that it plays, and a life is on an unseen one. docs/unseen.md shows how to enter"
        )
    task = solved(job.task)
    if not task.solution.value > 0:
        raise DeadlineError("the optimum is 0, so there is no score")
    agent_for, training_fields, checkpoint = prepared()
    agent = agent_for if planned.networks else agent_for(task.tables)
    found: Any = task.evaluate(agent, view=job.agent.spec.view, deterministic=planned.deterministic)
    scores = found.network_scores if planned.networks else found.episode_scores
    fields = training_fields() | {name: getattr(found, name) for name in COPIED_FIELDS}
    fields["episode_scores"] = np.round(scores, EPISODE_DECIMALS[found.estimator]).tolist()
    fields["regret"] = [(slot, round(loss, 3)) for slot, loss in found.regret]
    fields["regret_errors"] = np.round(found.regret_errors, 3).tolist()
    if planned.networks:
        return fields | {"mean_overspend": float(f"{found.overspend:.6g}")}, checkpoint
    fields |= {name: _short(getattr(found, name)) for name in BY_NAME_FIELDS}
    if planned.bound:
        fields["lp_optimum"] = task.solution.value
    if job.agent.spec.name == "exact":
        fields["exact_optimum"] = deadline_env.solve_exact(task.tables).value
    if job.leaderboard_task:
        fields["task_score"] = job.leaderboard_task.evaluate(agent, deterministic=planned.deterministic).score
    return fields, checkpoint


def _short(numbers: Mapping[str, float]) -> dict[str, float]:
    return {name: float(f"{number:.6g}") for name, number in numbers.items()}


def _machine(job: Job) -> dict[str, Any]:
    trained = job.planned.kind != "reference" and "torch" in sys.modules
    return {"versions": versions_of(PACKAGES + TRAINING_PACKAGES * trained), "processor": _processor()}


@functools.cache
def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
