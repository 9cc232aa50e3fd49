"""The tour behind `make run`: reference agents and freshly trained ones, on a small network and a measured one."""

import itertools
import math
import operator
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import baselines
from deadline_bench import plot_style
from deadline_bench.runner.local import default_workers, in_workers
from deadline_bench.runner.worker import Worker, WorkerLostError
from deadline_bench.scoring import task_for
from deadline_env.benchmark import leaderboard_task
from deadline_env.errors import AgentError
from deadline_env.evaluation import Evaluation
from deadline_env.simulator import Batch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from deadline_bench.training.run import CurvePoint

SCENARIOS = ("crossroads", "grenoble")
REFERENCE_AGENTS = ("optimal", "online-prices", *baselines.HEURISTICS, "random")
# Scenario, agent, and env steps. The longest goes first, so that the cores finish together.
TRAINING = (("grenoble", "ppo", 1_000_000), ("grenoble", "packet-ac", 200_000), ("crossroads", "ppo", 1_200_000))
EPISODES = 16
SLOTS = 5000


class Row(NamedTuple):
    """One agent on one scenario. A reference agent has no steps, seconds or curve.

    `on_task` is the leaderboard's number. `evaluation` is a shorter, plain one.
    """

    agent: str
    evaluation: Evaluation
    steps: int = 0
    seconds: float = 0.0
    curve: Sequence["CurvePoint"] = ()
    on_task: Any = None


Job = Callable[[], list[tuple[str, Row]]]  # gives rows, each with its scenario


class Comparison(NamedTuple):
    """Every agent on one scenario, with the seed of the training runs."""

    scenario: str
    rows: list[Row]  # best first
    seed: int


def measure(*, seed: int = 0, effort: float = 1, workers: int | None = None) -> list[Comparison]:
    """Train and score in worker processes.

    Args:
        seed: Of the training runs.
        effort: Multiplies the training steps and the slots of each evaluation.
        workers: How many work at once. By default this suits the machine.

    Returns:
        One comparison for each of `SCENARIOS`.

    Raises:
        AgentError: If a worker is lost.
    """
    first, *later = (
        partial(_trained_rows, scenario, agent, math.ceil(steps * effort), seed, effort)
        for scenario, agent, steps in TRAINING
    )
    # On a first run, one worker compiles the simulator while the next compiles the solver.
    jobs: list[Job] = [first, partial(_reference_rows, effort), *later]
    rows: dict[str, list[Row]] = {scenario: [] for scenario in SCENARIOS}
    for found in in_workers(_do_in, jobs, workers or default_workers()):
        for scenario, row in found:
            rows[scenario].append(row)
    return [Comparison(name, sorted(rows[name], key=lambda row: -row.on_task.score), seed) for name in SCENARIOS]


def save_plot(comparisons: Sequence[Comparison], path: Path) -> None:
    """One row for each scenario: the final scores, and the learning curves."""
    from deadline_bench.training.plots import draw_curves, score_heuristics
    from deadline_bench.training.run import curve_ceiling

    with plot_style.figure(9.5, 2.9 * len(comparisons)) as figure:
        grid = figure.subplots(len(comparisons), 2, squeeze=False, width_ratios=(1, 1.1))
        for (bars, curves), (scenario, rows, seed) in zip(grid, comparisons, strict=True):
            first = rows[0].evaluation
            _draw_scores(bars, rows)
            bars.set_title(f"{scenario}: final score, with its 95% interval")
            traffic = task_for(scenario), seed
            learned = {row.agent: row.curve for row in rows if row.curve}
            draw_curves(curves, learned, score_heuristics(*traffic), first.attainable, curve_ceiling(*traffic))
            curves.set_title(f"{scenario}: learning")
            curves.legend(loc="upper left", bbox_to_anchor=(1, 1))
    plot_style.save(figure, path)


def default_plot_path() -> Path:
    """The first of runs/demo.png, runs/demo-2.png, ... that does not exist yet."""
    paths = (Path("runs", "demo.png" if number == 1 else f"demo-{number}.png") for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def _reference_rows(effort: float) -> list[tuple[str, Row]]:
    rows = []
    for scenario in SCENARIOS:
        _say(f"solving {scenario} and scoring the reference agents")
        score = _scorer(scenario, effort)
        rows += [(scenario, score(agent, baselines.make(agent, scenario))) for agent in REFERENCE_AGENTS]
    return rows


def _trained_rows(scenario: str, agent: str, steps: int, seed: int, effort: float) -> list[tuple[str, Row]]:
    _say(f"training {agent} on {scenario} for {steps:,} steps")
    Batch(scenario, 1)  # compiled before torch is loaded, it is in the cache when the other workers want it
    from deadline_bench.training import train

    run = train(agent, scenario, seed=seed, overrides={"steps": steps})
    row = _scorer(scenario, effort)(agent, run.policy)
    _say(f"{agent} on {scenario} scores {row.on_task.score:.3f}")
    return [(scenario, row._replace(steps=run.steps, seconds=run.wall_seconds, curve=run.points))]


def _scorer(scenario: str, effort: float) -> Callable[[str, Any], Row]:
    bare = task_for(scenario)
    task = leaderboard_task(bare.scenario) or bare
    short, slots = (max(round(full * effort), 100) for full in (SLOTS, task.slots))
    return lambda name, agent: Row(
        name, bare.evaluate(agent, episodes=EPISODES, slots=short), on_task=task.evaluate(agent, slots=slots)
    )


def _do_in(worker: Worker, job: Job) -> list[tuple[str, Row]]:
    try:
        return worker.call(operator.call, job, code=None, time_limit=math.inf)
    except WorkerLostError as error:
        raise AgentError(f"a process of the demo ended ({error})") from None


def _draw_scores(axes: "Axes", rows: Sequence[Row]) -> None:
    scores = [row.on_task.score for row in rows]
    bars = axes.barh(
        [f"{row.agent} (trained)" if row.steps else row.agent for row in rows],
        scores,
        xerr=[row.on_task.interval[1] - row.on_task.score for row in rows],
        color=[plot_style.look(row.agent).color if row.steps else "#b4bcc6" for row in rows],
        height=0.7,
        error_kw={"linewidth": 1, "ecolor": plot_style.INK},
    )
    for bar, score in zip(bars, scores, strict=True):
        axes.text(1.04, bar.get_y() + bar.get_height() / 2, f"{score:.3f}", va="center", fontsize=8)
    axes.axvline(1, **plot_style.OPTIMUM_LINE)
    axes.set_xlim(min(0, *scores), 1.15)
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")
    axes.set_xlabel("share of the optimum")


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
