"""A job, its outcome, and the list of jobs that a run asks for."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import agents
import deadline_env
from deadline_bench.results import Result
from deadline_bench.runner.listed_agents import ListedAgent
from deadline_bench.runner.reasons import shareable
from deadline_bench.scoring import curve_network
from deadline_env.benchmark import Task, leaderboard_task, task_in
from deadline_env.errors import OptionError
from deadline_env.families import Family
from deadline_env.scenario.model import Scenario
from deadline_env.suites.loading import Suite
from deadline_env.suites.model import PinnedBound
from deadline_env.tables import compile_tables


@dataclass(frozen=True)
class Outcome:
    result: Result
    checkpoint: dict[str, bytes] = field(default_factory=dict)  # file contents by suffix
    warnings: tuple[Warning, ...] = ()
    others: tuple["Outcome", ...] = ()  # of the job's `others`


@dataclass(frozen=True)
class Job:
    """All that a worker needs, so that it reads nothing from the disk of the machine that sent it."""

    agent: ListedAgent
    task: Task
    planned: Result  # the settings, with no outcome yet
    time_limit: float
    keep_checkpoint: bool
    remote: bool
    release: str  # of deadline-env, where the job was planned
    others: tuple["Job", ...] = ()  # done with this one, since one training serves them all
    leaderboard_task: Task | None = None  # scored too, where `task` is an older measure of the same scenario

    def without_files(self) -> "Job":
        return self.with_agent(replace(self.agent, source=None))

    def with_agent(self, agent: ListedAgent) -> "Job":
        return replace(self, agent=agent, others=tuple(other.with_agent(agent) for other in self.others))

    def result(self, **outcome: Any) -> Result:
        return Result.model_validate(self.planned.model_dump() | {"reason": None} | outcome)

    def ended(self, status: str, reason: str, **outcome: Any) -> Outcome:
        """A skipped or failed row."""
        others = tuple(other.ended(status, reason, **outcome) for other in self.others)
        return Outcome(self.result(status=status, reason=shareable(reason), **outcome), others=others)


def plan_jobs(
    listed: Sequence[ListedAgent],
    suite: Suite,
    scenarios: Mapping[str, Scenario | Family],
    seeds: Sequence[int],
    *,
    overrides: Mapping[str, Any],
    deterministic: bool,
    time_limit: float,
    keep_checkpoints: bool,
    remote: bool,
) -> list[Job]:
    """One job per agent, scenario and seed. Seed by seed, so that a run which is cut short covers every scenario."""
    if overrides and not any(agent.kind == "learned" for agent in listed):
        raise OptionError(f"settings such as {next(iter(overrides))} are for learned agents, and none is listed")
    overrides = ({"steps": suite.training_steps} if suite.training_steps else {}) | dict(overrides)
    tasks = {name: task_in(suite, name, scenario) for name, scenario in scenarios.items()}
    newer = {name: leaderboard_task(scenario) for name, scenario in scenarios.items() if suite.name == "v0"}
    facts = {name: _facts(scenario, suite.bounds.get(name)) for name, scenario in scenarios.items()}
    digests = {name: scenario.digest() for name, scenario in scenarios.items()}
    jobs, any_network = [], curve_network()
    for agent in listed:
        spec, learned = agent.spec, agent.kind == "learned"
        for name, scenario in scenarios.items():
            tuned_for: Any = any_network if spec.generalises or isinstance(scenario, Family) else tasks[name]
            settings = {}
            if learned:  # a setting that nobody set is left out, so that results from before it existed stay current
                settings = agents.settings_for(spec.name, tuned_for, overrides).model_dump(
                    mode="json", exclude_unset=True
                )
            measured = {
                "scenario_hash": digests[name],
                "episodes": suite.episodes,
                "slots": tasks[name].slots,
                "evaluation_seed": suite.evaluation_seed,
                "deterministic": deterministic,
                "settings": settings,
            }
            # A scenario's pinned bound is no part of it: a tighter one rescores a result, and needs no new run.
            identity = measured | {"agent": agent.digest or spec.name}
            if pinned := tasks[name].network_bounds:  # a family's result holds too little to be rescored
                identity |= {"network_bounds": pinned}
            identity |= {} if suite.estimator == "plain" else {"estimator": suite.estimator}
            identity |= {} if suite.pooled else {"pooled": False}
            budget = None if agent.kind == "reference" or spec.division == "model" else suite.step_budget
            identity |= {"step_budget": suite.step_budget} if suite.step_budget else {}
            planned = Result(
                agent=agent.name,
                kind=agent.kind,
                division=spec.division,
                generalises=spec.generalises,
                scenario=name,
                seed=0,
                status="failed",
                reason="not run",
                estimator=suite.estimator,
                suite=suite.name,
                pooled=suite.pooled,
                suite_estimator=suite.estimator,
                step_budget=budget,
                suite_seeds=suite.seeds,
                ranking=suite.ranking,
                tracks=suite.tracks,
                fingerprint=_fingerprint(identity),
                spec=agent.source.spec if agent.source else spec.name,
                code_hash=agent.code_hash,
                **facts[name],
                **measured,  # type: ignore[arg-type]
            )
            job = Job(
                agent, tasks[name], planned, time_limit, keep_checkpoints and learned, remote, deadline_env.__version__
            )
            for seed in seeds if spec.takes_seed else [0]:
                seeded = planned.model_copy(update={"seed": seed})
                jobs.append(replace(job, planned=seeded, leaderboard_task=newer.get(name)))
    return sorted(jobs, key=lambda job: job.planned.seed)


def grouped(jobs: Sequence[Job]) -> list[Job]:
    """An agent that generalises trains once for each seed, so its jobs of one seed go together."""
    groups: dict[tuple[Any, ...], list[Job]] = {}
    for job in jobs:
        key = (job.agent.name, job.planned.seed) if job.agent.spec.generalises else job.planned.key
        groups.setdefault(key, []).append(job)
    return [replace(first, others=tuple(others)) for first, *others in groups.values()]


def _facts(scenario: Scenario | Family, bound: PinnedBound | None) -> dict[str, Any]:
    tables = compile_tables(scenario[0] if isinstance(scenario, Family) else scenario)
    size = {"networks": scenario.networks} if isinstance(scenario, Family) else {"moves": tables.num_moves}
    return {"attainable": (bound or tables).attainable, "bound": bound} | size


def _fingerprint(settings: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:32]
