"""Doing one job: train if need be, then evaluate. `supervise` runs in the parent, the rest in its worker."""

import contextlib
import functools
import math
import os
import platform
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import deadline_env
from agents.registry import learner_class
from deadline_bench.agent_lookup import agent_maker, describe_exception, find_factory
from deadline_bench.results.model import EPISODE_DECIMALS
from deadline_bench.runner.jobs import Job, Outcome
from deadline_bench.runner.sources import CHECKPOINT_SUFFIXES, Source, checkpoint_hash
from deadline_bench.runner.worker import Worker, WorkerLostError, scratch_folder
from deadline_bench.scoring import curve_network
from deadline_bench.user_modules import join_packages
from deadline_env.benchmark import Task
from deadline_env.errors import AgentError, AgentWarning, DeadlineError, ScenarioWarning, UnsupportedScenarioError
from deadline_env.evaluation.agent import attributes_of

ATTEMPTS = 2  # a worker can die through no fault of the agent, as when the machine runs out of memory
WARM_UP_SECONDS = 3600
MAX_CURVE_POINTS = 100
HIGHEST_SCORE = 1.05  # that the noise of a curve's point explains
BY_NAME_FIELDS = "throughput", "usage", "budget", "overspend", "target", "delivery_ratio"
COPIED_FIELDS = ("score", "interval", "value", "optimum", "action_mode", "estimator", "view")
PACKAGES = ("deadline-env", "gymnasium", "highspy", "numba", "numpy")
OUR_WARNINGS = (AgentWarning, ScenarioWarning)
TRAINING_PACKAGES = ("stable-baselines3", "torch")

_warm_learners: set[str] = set()


class Prepared(NamedTuple):
    """An agent that has done all its training."""

    agent_for: Callable[[Any], Any]  # from a scenario that it is to play
    fields: dict[str, Any]  # of the result, on the training
    checkpoint: dict[str, bytes]  # its files, if they are kept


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
        spec, task = job.agent.spec, _solved(job.task)
        if not job.planned.networks:
            task.evaluate(lambda batch: np.zeros((len(batch), task.tables.num_moves)), episodes=4, slots=1)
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
        prepare = _once(functools.partial(_train if job.planned.kind == "learned" else _build, job))
        outcome, *others = (_outcome(replace(each, others=()), prepare) for each in (job, *job.others))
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


def _outcome(job: Job, prepare: Callable[[], Prepared]) -> Outcome:
    clock = _Clock()
    try:
        fields, checkpoint = _measure(job, prepare)
        return Outcome(job.result(status="ok", **fields, **clock.read(), **_machine(job)), checkpoint)
    except UnsupportedScenarioError as error:
        status, reason = "skipped", str(error)
    except DeadlineError as error:
        status, reason = "failed", str(error)
    except BaseException as error:
        status, reason = "failed", describe_exception(error)
    return job.ended(status, reason, **clock.read(), **_machine(job))


def _measure(job: Job, prepare: Callable[[], Prepared]) -> tuple[dict[str, Any], dict[str, bytes]]:
    planned = job.planned
    if job.release != deadline_env.__version__:
        raise DeadlineError(f"the node has deadline-env {deadline_env.__version__}, but the run has {job.release}")
    if not (planned.pooled or planned.kind == "reference" or planned.division == "model" or job.agent.spec.generalises):
        raise UnsupportedScenarioError(
            "it learns on the scenario that it plays, and a life is on an unseen one. docs/unseen.md shows how to enter"
        )
    task = _solved(job.task)
    if not task.solution.value > 0:
        raise DeadlineError("the optimum is 0, so there is no score")
    agent_for, fields, checkpoint = prepare()
    agent = agent_for if planned.networks else agent_for(task.tables)
    found: Any = task.evaluate(agent, view=job.agent.spec.view, deterministic=planned.deterministic)
    scores = found.network_scores if planned.networks else found.episode_scores
    fields = fields | {name: getattr(found, name) for name in COPIED_FIELDS}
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


@functools.lru_cache(maxsize=16)
def _solved(task: Task) -> Task:
    """The first of the equal tasks that jobs bring, which keeps its tables and its solution for the later ones."""
    from highspy import Highs

    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):  # the parent gave them as it loaded it
        _ = task.solution
    Highs.resetGlobalScheduler(True)  # ends its threads, which a forked copy of this process would wait for in vain
    return task


def _train(job: Job) -> Prepared:
    from deadline_bench.training import train
    from deadline_bench.training.run import curve_ceiling

    spec, seed = job.agent.spec, job.planned.seed
    trained_on = curve_network() if spec.generalises else _solved(job.task)
    run = train(spec.name, trained_on, seed=seed, overrides=job.planned.settings)
    policy, checkpoint = run.policy, {}
    fields: dict[str, Any] = {
        "training_steps": run.steps,
        "training_wall_seconds": round(run.wall_seconds, 2),
        "training_cpu_seconds": round(run.cpu_seconds, 2),
    }
    if job.keep_checkpoint:
        run.save(stem := scratch_folder() / "checkpoint")
        checkpoint = {suffix: stem.with_suffix(suffix).read_bytes() for suffix in CHECKPOINT_SUFFIXES}
        fields["checkpoint_hash"] = checkpoint_hash(checkpoint.values())
    if not spec.generalises:
        ceiling = curve_ceiling(run.task, seed)
        fields |= {"curve": _thinned(run.curve), "curve_ceiling": ceiling and round(ceiling, 5)}
        return Prepared(lambda _: policy, fields, checkpoint)
    load, learned = learner_class(spec.name).load_policy, (run.learner.settings, policy.tensors())
    return Prepared(lambda played: load(deadline_env.compile_tables(played), *learned), fields, checkpoint)


def _build(job: Job) -> Prepared:
    from deadline_env.evaluation.generators import seeded_globals

    listed, seed, task = job.agent, job.planned.seed, _solved(job.task)
    spec = listed.spec.name if listed.source is None else _provide(listed.source, listed.spec.name, job.remote)
    if listed.code_hash:
        with seeded_globals(seed):
            find_factory(spec)  # imports are not training time, and may bring torch, whose generator is seeded next
    clock = _Clock()
    # A zip gets this far only with --allow-pickle.
    agent_for = agent_maker(spec, seed=seed, allow_pickle=True, action_mode=None)
    agent = agent_for(task.tables)
    own, is_timed = attributes_of(agent), listed.spec.takes_seed or listed.kind == "reference"
    fields: dict[str, Any] = {f"training_{name}": value for name, value in clock.read().items() if is_timed}
    if steps := own.training_steps or own.num_timesteps:
        fields["training_steps"] = int(steps)
    if listed.spec.generalises or job.planned.networks:
        return Prepared(agent_for, fields, {})
    curve = () if own.training_curve is None else own.training_curve
    return Prepared(lambda _: agent, fields | {"curve": _thinned(_on_scale(curve, task))}, {})


def _on_scale(curve: Iterable[tuple[int, Any]], task: Task) -> list[tuple[int, float]]:
    """An agent's own curve, in shares of the task's bound. A bare number does not say what it is a share of."""
    points, best, factor = list(curve), task.optimum.value, task.solution.value / task.optimum.value
    bare = [float(score) * factor for _, score in points if not hasattr(score, "value")]
    if bare and not math.isclose(factor, 1, rel_tol=1e-6):
        advice = "Give each point's Evaluation in place of its score, or call make_env.record(agent)"
        if max(bare) > HIGHEST_SCORE:
            message = f"its training_curve is left out, as {task.name} has two scales and it fits not the LP's"
            warnings.warn(f"{message}. {advice}", AgentWarning, stacklevel=1)
            return []
        message = f"its training_curve is taken as shares of the LP's value, and multiplied by {factor:.3f}"
        warnings.warn(f"{message} for {task.name}. {advice}", AgentWarning, stacklevel=1)
    return [
        (steps, score.value / best if hasattr(score, "value") else float(score) * factor) for steps, score in points
    ]


def _provide(source: Source, spec: str, remote: bool) -> str:
    """Make sure that the files about to be loaded are those in the fingerprint. Returns the spec to load them by."""
    if not remote:
        if not source.is_in(source.root):
            raise AgentError("the agent's files changed during the run")
        return spec
    if not source.installed:
        folder = scratch_folder() / source.digest()[:16]
        source.unpack(folder)
        join_packages([str(folder)])
        sys.path.insert(0, str(folder))
        os.chdir(folder)
    elif not any(source.is_in(Path(entry)) for entry in sys.path):
        raise AgentError("the agent's package is missing on the node, or is another release")
    return source.spec


def _thinned(curve: Iterable[tuple[int, float]]) -> list[tuple[int, float]]:
    points = [(int(steps), round(float(score), 5)) for steps, score in curve if math.isfinite(score)]
    kept = np.linspace(0, len(points) - 1, min(len(points), MAX_CURVE_POINTS)).round().astype(int)
    return [points[index] for index in kept]


def _short(numbers: Mapping[str, float]) -> dict[str, float]:
    return {name: float(f"{number:.6g}") for name, number in numbers.items()}


def _machine(job: Job) -> dict[str, Any]:
    trained = job.planned.kind != "reference" and "torch" in sys.modules
    versions = {name: _version(name) for name in PACKAGES + (TRAINING_PACKAGES if trained else ())}
    return {"versions": {"python": platform.python_version()} | versions, "processor": _processor()}


@functools.cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


@functools.cache
def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


class _Clock:
    """Wall and CPU seconds since it was made. CPU time includes child processes that have ended."""

    def __init__(self) -> None:
        self._wall, self._cpu = time.perf_counter(), sum(os.times()[:4])

    def read(self) -> dict[str, float]:
        wall, cpu = time.perf_counter() - self._wall, sum(os.times()[:4]) - self._cpu
        return {"wall_seconds": round(wall, 2), "cpu_seconds": round(cpu, 2)}
