"""Learning curves as the JSON that InstaDeep's marl-eval reads: environment, task, algorithm, run and step.

It needs the same agents on every task, the same number of runs of each, and the same evenly spaced steps in each run.
"""

import json
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from deadline_bench.report.estimates import Floats
from deadline_bench.report.standings import Report
from deadline_bench.results.folders import file_name

FILE, ENVIRONMENT = "marl-eval.json", "deadline-env"
POINTS = 20


def files(report: Report) -> dict[str, str]:
    """The scenarios of the agent that has curves on the most, with every agent that has curves on all of those."""
    covered = {
        agent: [name for name in report.denominators if _has_curves(report, agent, name)] for agent in report.kinds
    }
    scenarios = max(covered.values(), key=len)
    if not scenarios:
        return {}
    agents = [agent for agent, names in covered.items() if set(scenarios) <= set(names)]
    cells = [report.cell(agent, name) for name in scenarios for agent in agents]
    count = min(len(cell.runs) for cell in cells)
    steps = _common_steps([curve for cell in cells for curve in cell.curves("score")[:count]])
    tasks: dict[str, dict[str, Any]] = {_key(name, scenarios): {} for name in scenarios}
    for cell in cells:
        runs = zip(cell.runs[:count], cell.curves("score"), strict=False)
        tasks[_key(cell.scenario, scenarios)][_key(cell.agent, agents)] = {
            f"run_{number}": _run(steps, curve, run.score) for number, (run, curve) in enumerate(runs, start=1)
        }
    return {FILE: json.dumps({ENVIRONMENT: tasks}) + "\n"}


def _has_curves(report: Report, agent: str, scenario: str) -> bool:
    cell = report.cell(agent, scenario)
    return cell.status == "ok" and len(cell.curves("score")) == len(cell.runs)


def _common_steps(curves: list[Floats]) -> range:
    """Up to the end of the longest run, and never before a run's first point, where its score is unknown."""
    end = int(max(curve[-1, 0] for curve in curves))
    interval = max(math.ceil(end / POINTS), *(int(curve[0, 0]) for curve in curves))
    return range(interval, end + interval, interval)


def _run(steps: range, curve: Floats, final_score: float | None) -> dict[str, Any]:
    """A run that has ended keeps its last score."""
    scores = np.interp(steps, curve[:, 0], curve[:, 1]).round(6).tolist()
    points = ({"step_count": step, "score": [score]} for step, score in zip(steps, scores, strict=True))
    numbered = {f"step_{number}": point for number, point in enumerate(points, start=1)}
    return numbered | {"absolute_metrics": {"score": [final_score]}}


def _key(name: str, names: Collection[str]) -> str:
    """marl-eval ignores case, and would lose one of two names that differ in nothing else."""
    return file_name(name) if sum(other.lower() == name.lower() for other in names) > 1 else name
