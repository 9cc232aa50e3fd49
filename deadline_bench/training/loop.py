"""One training loop for every learned agent: learn in short stretches, score now and then, save often."""

import math
import os
import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import deadline_env
from agents.learner import LearnerSettings
from agents.registry import learner_class
from agents.resume_state import ResumeState, read_state
from agents.settings import settings_for
from agents.torch_tools import one_thread, usable_device
from deadline_bench.scoring import named_task, task_for
from deadline_bench.training.folder import Record, RunFolder, this_start
from deadline_bench.training.monitors import check_tensorboard, deferred_signals, progress_bar, tensorboard_log
from deadline_bench.training.run import CurvePoint, TrainingRun
from deadline_env.benchmark import Task
from deadline_env.errors import ActionError, AgentError, OptionError, UnsupportedScenarioError, whole_number
from deadline_env.learning import Recorder
from deadline_env.suites.loading import BUNDLED_SUITES
from deadline_env.tables import Tables, TablesLike

STRETCHES = 100
LONGEST_STRETCH = 100_000  # env steps, so that a long run still answers Ctrl-C soon
CURVE_PERCENTS = (1, 2, 4, 7, 11, 16, 24, 34, 46, 61, 79, 100)
EARLY_PERCENTS = (9, 10)  # further points under a step budget, whose tables give the gap after a tenth of it
SAVE_SECONDS = 10.0


def train(
    agent: str,
    scenario: Task | TablesLike,
    *,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    folder: str | os.PathLike[str] | None = None,
    device: str = "cpu",
    progress: bool = False,
    tensorboard: bool = False,
    command: str | None = None,
    save_seconds: float = SAVE_SECONDS,
) -> TrainingRun:
    """Train `agent` with its tuned settings and `overrides`. On one machine, the same arguments give the same policy.

    Args:
        agent: A learned agent's name.
        scenario: A task or its name, such as "v2/relay". A bundled name, a path, a dict, a `Scenario` or its tables
            give plain scores over the LP's value. An agent that trains on families is only measured here.
        seed: Chooses the training traffic and the first weights.
        overrides: Settings that replace the tuned ones, such as `{"steps": 100_000}`.
        folder: A new or empty folder. The run is saved there now and then, and on Ctrl-C, and `resume` continues it.
        device: "cpu", "cuda", "cuda:1", "mps" or "auto".
        progress: Whether to show progress on stderr.
        tensorboard: Whether to write TensorBoard logs in the folder.
        command: The command line to record in the folder.
        save_seconds: The time between saves.

    Returns:
        The finished run, with its policy and its curve.

    Raises:
        OptionError: A setting, the device or the folder cannot be used.
        AgentError: The agent is unknown, or its training diverged.
        UnsupportedScenarioError: The agent does not suit the scenario, or there is nothing to learn.

    Example:
        >>> run = train("ppo", "two-way", overrides={"steps": 1})
        >>> run.finished, run.evaluate(slots=10).action_mode
        (True, 'share')
    """
    task = check_trainable(task_for(scenario))
    tables = task.tables
    settings = settings_for(agent, task, within_budget(task, overrides))
    seed = whole_number("seed", seed, 0)
    device = usable_device(device)
    if tables.num_moves == 0:
        raise UnsupportedScenarioError(f"no packet of {tables.scenario.name} can meet its deadline: nothing to learn")
    if folder is None:
        if tensorboard:
            raise OptionError("TensorBoard logs need a folder")
        return _learn(_build(agent, task, settings, seed, device), progress=progress)
    if tensorboard:
        check_tensorboard()
    files = RunFolder(folder)
    files.check_unused()
    run = _build(agent, task, settings, seed, device)
    with files.locked():
        name = task.name if named_task(scenario) else None
        record = Record(
            agent=agent, seed=seed, task=name, tensorboard=tensorboard, starts=[this_start(command, device)]
        )
        files.create(record, tables.scenario, settings)
        return _learn(run, files, progress=progress, tensorboard=tensorboard, save_seconds=save_seconds)


def resume(
    folder: str | os.PathLike[str],
    *,
    device: str | None = None,
    progress: bool = False,
    tensorboard: bool = False,
    command: str | None = None,
    save_seconds: float = SAVE_SECONDS,
) -> TrainingRun:
    """Continue the run in `folder` from its last save, on fresh traffic.

    Args:
        folder: The folder that `train` was given.
        device: By default the one used last.
        progress: Whether to show progress on stderr.
        tensorboard: Whether to write TensorBoard logs, if the run did not already.
        command: The command line to record in the folder.
        save_seconds: The time between saves.

    Returns:
        The finished run.

    Raises:
        OptionError: The folder holds no run, is in use, or has had its scenario or settings changed.
        AgentError: The saved state cannot be read, or training diverged.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     first = train("ppo", "two-way", overrides={"steps": 1}, folder=folder)
        ...     resume(folder).steps == first.steps
        True
    """
    files = RunFolder(folder)
    files.read_record()  # before the lock, which would make the folder
    with files.locked():
        record = files.read_record()
        task = _task_of(files, record.task)
        tables = task.tables
        settings = settings_for(record.agent, tables, files=[files.settings])
        device = usable_device(device or record.starts[-1].device)
        if tensorboard := tensorboard or record.tensorboard:
            check_tensorboard()
        state = read_state(files.state) if files.state.exists() else None
        if state:
            _check_unchanged(files, state, tables, settings)
            settings = type(settings)(**state.settings)  # a newer setting has its default, not today's tuned value
        run = _build(record.agent, task, settings, record.seed, device, state)
        if not run.finished:
            starts = [*record.starts, this_start(command, device)]
            files.write_record(record.model_copy(update={"starts": starts, "tensorboard": tensorboard}))
        files.remove_half_written()
        return _learn(run, files, progress=progress, tensorboard=tensorboard, save_seconds=save_seconds)


def within_budget(task: Task | None, overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """A task's step budget replaces an agent's tuned number of steps, but not one that was asked for."""
    return ({"steps": task.step_budget} if task and task.step_budget else {}) | dict(overrides or {})


def check_trainable(task: Task) -> Task:
    if not task.pooled:
        raise OptionError(
            f"{task.name} is for agents that never trained on it. Name no task, and evaluate the run there"
        )
    return task


def _task_of(files: RunFolder, name: str | None) -> Task:
    """A bundled task by its name. Any other is rebuilt from the run's scenario."""
    bare = task_for(files.scenario)
    if name is None:
        return bare
    named = named_task(name) if name.partition("/")[0] in BUNDLED_SUITES else None
    return named if named and named.scenario.digest() == bare.scenario.digest() else deadline_env.task(bare.scenario)


def _build(
    agent: str, task: Task, settings: LearnerSettings, seed: int, device: str, state: ResumeState | None = None
) -> TrainingRun:
    run, build = TrainingRun(agent, task.optimum.value), learner_class(agent)
    run.task, run.recorder, tables = task, Recorder(task, seed), task.tables
    with one_thread(), run.timed():
        run.learner = build(tables, settings, seed=seed, device=device, restart=state.restart + 1 if state else 0)
    if state:
        try:
            run.learner.restore(state.tensors, state.extra)
        except (KeyError, RuntimeError, ValueError) as error:
            raise AgentError(f"the saved state is not that of {agent} ({type(error).__name__}: {error})") from error
        run.points = [CurvePoint(*point) for point in state.progress["points"]]
        run.wall_seconds, run.cpu_seconds = state.progress["wall_seconds"], state.progress["cpu_seconds"]
    return run


def _check_unchanged(files: RunFolder, state: ResumeState, tables: Tables, settings: LearnerSettings) -> None:
    if tables.scenario.digest() != state.scenario_digest:
        raise OptionError(f"{files.scenario} has changed since the run started; undo that, or start a new run")
    for key, value in settings.model_dump(mode="json").items():
        if state.settings.get(key, value) != value:
            raise OptionError(f"{files.settings}: {key} was {state.settings[key]} when the run started, not {value}")


def _learn(
    run: TrainingRun,
    files: RunFolder | None = None,
    *,
    progress: bool,
    tensorboard: bool = False,
    save_seconds: float = math.inf,
) -> TrainingRun:
    with ExitStack() as stack:
        stop = stack.enter_context(deferred_signals()) if files else []
        stack.enter_context(one_thread())
        monitors = [stack.enter_context(progress_bar(run))] if progress else []
        if files and tensorboard:
            monitors.append(stack.enter_context(tensorboard_log(run, files.tensorboard)))
        saved = time.monotonic()
        while not run.finished and not stop:
            _learn_stretch(run)
            for monitor in monitors:
                monitor()
            if files and time.monotonic() - saved >= save_seconds:
                files.save(run)
                saved = time.monotonic()
        if files:
            files.save(run)
            if run.points:
                from deadline_bench.training.plots import save_curve

                save_curve(run, files.plot, with_heuristics=not stop)
    return run


def _learn_stretch(run: TrainingRun) -> None:
    """Learn up to the next whole percent, and score the policy if that passes a point of the curve."""
    total, before = run.learner.settings.steps, run.steps
    goal = -(-total * (before * STRETCHES // total + 1) // STRETCHES)
    try:
        with run.timed():
            run.learner.learn(min(goal - before, LONGEST_STRETCH))
        percents = CURVE_PERCENTS + EARLY_PERCENTS * bool(run.task.step_budget)
        if any(100 * before < percent * total <= 100 * run.steps for percent in percents):
            run.add_point()
    except ActionError as error:
        raise AgentError(f"{run.agent} diverged after {before:,} steps ({error}); try a lower learning rate") from error
