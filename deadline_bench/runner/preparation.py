"""In a worker: from a job to an agent that has done all its training, and the record of that training."""

import functools
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.registry import learner_class
from deadline_bench.agent_lookup import agent_maker, find_factory, training_envs
from deadline_bench.runner.jobs import Job
from deadline_bench.runner.sources import CHECKPOINT_SUFFIXES, Source, checkpoint_hash
from deadline_bench.runner.worker import scratch_folder
from deadline_bench.scoring import curve_network
from deadline_bench.user_modules import join_packages
from deadline_env.benchmark import Task
from deadline_env.errors import AgentError, AgentWarning, ScenarioWarning
from deadline_env.evaluation.agent import attributes_of
from deadline_env.evaluation.generators import seeded_globals
from deadline_env.interfaces.divisions import EnvFactory, totals_of
from deadline_env.learning import RECORDERS, LearningPoint
from deadline_env.tables import compile_tables

MAX_CURVE_POINTS = 100
HIGHEST_SCORE = 1.05  # that the noise of a curve's point explains


class Prepared(NamedTuple):
    """An agent that has done all its training."""

    agent_for: Callable[[Any], Any]  # from a scenario that it is to play
    fields: Callable[[], dict[str, Any]]  # of the result. They are read after play, in which it may take more steps
    checkpoint: dict[str, bytes]  # its files, if they are kept


class Clock:
    """Wall and CPU seconds since it was made. CPU time includes child processes that have ended."""

    def __init__(self) -> None:
        self._wall, self._cpu = time.perf_counter(), sum(os.times()[:4])

    def read(self) -> dict[str, float]:
        wall, cpu = time.perf_counter() - self._wall, sum(os.times()[:4]) - self._cpu
        return {"wall_seconds": round(wall, 2), "cpu_seconds": round(cpu, 2)}


@functools.lru_cache(maxsize=16)
def solved(task: Task) -> Task:
    """The first of the equal tasks that jobs bring, which keeps its tables and its solution for the later ones."""
    from highspy import Highs

    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):  # the parent gave them as it loaded it
        _ = task.solution
    Highs.resetGlobalScheduler(True)  # ends its threads, which a forked copy of this process would wait for in vain
    return task


def prepare(job: Job) -> Prepared:
    return _train(job) if job.planned.kind == "learned" else _build(job)


def _train(job: Job) -> Prepared:
    from deadline_bench.training import train
    from deadline_bench.training.run import curve_ceiling

    spec, seed = job.agent.spec, job.planned.seed
    trained_on = curve_network() if spec.generalises else solved(job.task)
    run = train(spec.name, trained_on, seed=seed, overrides=job.planned.settings)
    policy, checkpoint = run.policy, {}
    fields = _steps(run.steps, run.learner.make_env)
    fields |= {"training_wall_seconds": round(run.wall_seconds, 2), "training_cpu_seconds": round(run.cpu_seconds, 2)}
    if job.keep_checkpoint:
        run.save(stem := scratch_folder() / "checkpoint")
        checkpoint = {suffix: stem.with_suffix(suffix).read_bytes() for suffix in CHECKPOINT_SUFFIXES}
        fields["checkpoint_hash"] = checkpoint_hash(checkpoint.values())
    if not spec.generalises:
        ceiling = curve_ceiling(run.task, seed)
        fields |= _curves(run.recorder.points) | {"curve_ceiling": ceiling and round(ceiling, 5)}
        return Prepared(lambda _: policy, fields.copy, checkpoint)
    load, learned = learner_class(spec.name).load_policy, (run.learner.settings, policy.tensors())
    return Prepared(lambda played: load(compile_tables(played), *learned), fields.copy, checkpoint)


def _build(job: Job) -> Prepared:
    listed, about, seed, task = job.agent, job.agent.spec, job.planned.seed, solved(job.task)
    spec = about.name if listed.source is None else _provide(listed.source, about.name, job.remote)
    make_env: Any = None
    if listed.code_hash:
        with seeded_globals(seed):
            find_factory(spec)  # imports are not training time, and may bring torch, whose generator is seeded next
        make_env = training_envs(task, about, seed) if task.pooled or about.generalises else None
    clock, envs = Clock(), make_env and (lambda _: make_env)
    # A zip gets this far only with --allow-pickle.
    agent_for = agent_maker(spec, seed=seed, allow_pickle=True, action_mode=None, envs=envs)
    agent = agent_for(task.tables)
    own, is_timed = attributes_of(agent), about.takes_seed or listed.kind == "reference"
    times = {f"training_{name}": value for name, value in clock.read().items() if is_timed}
    plays_any = about.generalises or job.planned.networks

    def fields() -> dict[str, Any]:
        found = times | _steps(own.training_steps or own.num_timesteps, make_env)
        points = RECORDERS[make_env].points if make_env else []
        has_recorded = bool(points)
        if make_env and make_env.steps > (points[-1].steps if points else 0) and totals_of(make_env).counted:
            make_env.record(agent_for if plays_any else agent)
        found |= _curves(points)
        if not (plays_any or has_recorded):
            found["curve"] = _thinned(_on_scale([] if own.training_curve is None else own.training_curve, task))
        return found

    return Prepared(agent_for if plays_any else lambda _: agent, fields, {})


def _steps(declared: int | None, make_env: EnvFactory | None) -> dict[str, Any]:
    """The count of its envs. Where some steps were played elsewhere, the agent's word, if that is no less."""
    totals = totals_of(make_env) if make_env else None
    if make_env and totals and totals.steps and totals.counted and make_env.division != "model":
        return {"training_steps": totals.steps, "steps_counted": True}
    steps = max(int(declared or 0), totals.steps if totals else 0)
    return {"training_steps": steps or None, "steps_counted": False} if steps or (totals and not totals.counted) else {}


def _curves(points: Sequence[LearningPoint]) -> dict[str, Any]:
    rounded = [[steps, *(each and float(f"{each:.6g}") for each in rest)] for steps, *rest in _spread(points)]
    return {
        "learning": rounded,
        "curve": _thinned((each.steps, each.score) for each in points if each.score is not None),
    }


def _on_scale(curve: Iterable[tuple[int, Any]], task: Task) -> list[tuple[int, float]]:
    """An agent's own curve, in shares of the task's bound. A bare number does not say what it is a share of."""
    points, best, factor = list(curve), task.optimum.value, task.solution.value / task.optimum.value
    bare = [float(score) * factor for _, score in points if not hasattr(score, "value")]
    if bare and not math.isclose(factor, 1, rel_tol=1e-6):
        is_unclear = task.step_budget or max(bare) > HIGHEST_SCORE
        outcome = "is left out" if is_unclear else f"is taken as shares of the former, and multiplied by {factor:.3f}"
        warnings.warn(
            f"on {task.name} the LP's value is not the task's bound, so its training_curve {outcome}. "
            "Give each point's Evaluation in place of its score, or call make_env.record(agent)",
            AgentWarning,
            stacklevel=1,
        )
        points = [] if is_unclear else points
    return [(steps, each.value / best if hasattr(each, "value") else float(each) * factor) for steps, each in points]


def _thinned(curve: Iterable[tuple[int, float]]) -> list[tuple[int, float]]:
    return _spread([(int(steps), round(float(score), 5)) for steps, score in curve if math.isfinite(score)])


def _spread(points: Sequence[Any]) -> list[Any]:
    kept = np.linspace(0, len(points) - 1, min(len(points), MAX_CURVE_POINTS)).round().astype(int)
    return [points[index] for index in kept]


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
