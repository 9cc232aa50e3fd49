"""A training run as its caller sees it, and the cheap scoring behind its learning curve."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

import baselines
from agents.checkpoint import save_checkpoint
from agents.learner import Learner, Policy
from agents.torch_tools import one_thread
from deadline_env.benchmark import Task
from deadline_env.evaluation import Evaluation
from deadline_env.evaluation.episodes import Episodes
from deadline_env.evaluation.player import Player
from deadline_env.interfaces.divisions import totals_of
from deadline_env.learning import Recorder
from deadline_env.registry import EPISODE_SLOTS
from deadline_env.tables import Tables


class CurvePoint(NamedTuple):
    """One row of curve.csv. The score is NaN where the optimum is 0 or out of the solver's reach."""

    steps: int
    score: float
    value: float
    wall_seconds: float


@dataclass
class TrainingRun:
    """What `train` and `resume` return.

    Attributes:
        agent: The learned agent's name.
        optimum: What scores are divided by. NaN if the scenario is too large to solve.
        task: What it is scored on.
        recorder: Its `points` have the regret and violation of training, since the last start.
        learner: The learner as it stands.
        points: The learning curve, with values and times.
        wall_seconds: Spent on building and training the learner, over all restarts, but not on scoring or saving.
        cpu_seconds: The same in CPU time.

    Example:
        >>> from deadline_bench.training import train
        >>> run = train("ppo", "two-way", overrides={"steps": 1})
        >>> run.curve[-1][0] == run.steps
        True
    """

    agent: str
    optimum: float
    task: Task = field(init=False, repr=False)
    recorder: Recorder = field(init=False, repr=False)
    learner: Learner = field(init=False, repr=False)
    points: list[CurvePoint] = field(default_factory=list, repr=False)
    wall_seconds: float = 0.0
    cpu_seconds: float = 0.0

    @property
    def steps(self) -> int:
        return self.learner.steps

    @property
    def finished(self) -> bool:
        return self.steps >= self.learner.settings.steps

    @property
    def policy(self) -> Policy:
        """A snapshot of the agent as it stands."""
        return self.learner.policy()

    @property
    def curve(self) -> list[tuple[int, float]]:
        """Env steps and the score then, on validation streams."""
        return [(point.steps, point.score) for point in self.points]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the checkpoint `path`.safetensors and `path`.json, which `agents.load` reads."""
        save_checkpoint(path, self.agent, self.learner)

    def evaluate(self, **options: Any) -> Evaluation:
        """The final score on the run's task. `options` are those of `deadline_env.evaluate`."""
        measure = {name: options.pop(name) for name in ("estimator", "pooled") if name in options}
        with one_thread():
            return (replace(self.task, **measure) if measure else self.task).evaluate(self.policy, **options)

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Count the block's time as training."""
        wall, cpu = time.perf_counter(), time.process_time()
        yield
        self.wall_seconds += time.perf_counter() - wall
        self.cpu_seconds += time.process_time() - cpu

    def add_point(self) -> None:
        found = self.recorder.add(self.policy, totals_of(self.learner.make_env))
        self.points.append(CurvePoint(self.steps, found.score, found.value, round(self.wall_seconds, 2)))


def validate(agent: Any, task: Task, seed: int) -> Evaluation:
    """A short evaluation. Every point of a run's curve, and every agent drawn beside it, meets the same traffic."""
    return task.for_curves.evaluate(agent, seed=seed, purpose="validation")


def curve_ceiling(task: Task, seed: int) -> float | None:
    """What `optimal` scores on a curve's short episodes, which is less than 1. None where it is not optimal."""
    if not (task.tables.attainable and task.optimum.value > 0):
        return None
    return validate(baselines.make("optimal", task.tables), task, seed).score


def mean_return(agent: Any, tables: Tables, *, episodes: int = 64, slots: int = EPISODE_SLOTS) -> float:
    """The env's default reward a slot. Unlike the score, it charges each episode for its own overspend."""
    earned, usage = np.zeros(episodes), np.zeros((episodes, tables.num_nodes))
    for _, slot in Episodes(Player(agent, tables), episodes=episodes, slots=slots, seed=0, purpose="validation"):
        earned, usage = earned + slot.reward, usage + slot.usage
    return float(np.mean(earned - np.maximum(usage - tables.budget * slots, 0) @ tables.overspend_price)) / slots
