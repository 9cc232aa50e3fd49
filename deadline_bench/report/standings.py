"""Results arranged for a report: a ranking for each track, and the results that are published."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, get_args

from deadline_bench.agent_lookup import BUNDLED_AGENTS
from deadline_bench.report import estimates
from deadline_bench.report.cells import Cell, Denominator, shared_seeds
from deadline_bench.report.estimates import Estimate
from deadline_bench.results import Result, ResultError, load_results, load_scenarios, suite_tracks
from deadline_bench.results.folders import Folder, read_folders, result_files
from deadline_env.agent_spec import AgentSpec
from deadline_env.interfaces.divisions import Division
from deadline_env.scenario.model import Scenario

OVERALL = "overall"
DIVISIONS: tuple[Division, ...] = get_args(Division)  # narrowest first
PUBLISHED_SUITES = ("v0", "v1", "v2", "unseen", "unseen-v2")
LAGRANGIAN, WITHOUT_MULTIPLIERS = "ppo-lagrangian", "ppo"
TIE_DECIMALS = 12  # closer than this, two means differ by the order of summation alone


class Standing(NamedTuple):
    """An agent in a ranking. It has aggregates if it finished every job, and ranks if it also kept the step budget."""

    agent: str
    cells: list[Cell]
    rank: int | None = None
    interquartile_mean: Estimate | None = None
    mean_gap: Estimate | None = None
    local_rank: int | None = None  # among local agents alone, where the suite ranks by view. `rank` is among all

    @property
    def finished(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.status == "ok"]


@dataclass(frozen=True)
class Ranking:
    """The agents on one track, or on the whole suite."""

    track: str
    scenarios: tuple[str, ...]
    standings: list[Standing]  # best first, then the unranked; division by division, where the suite ranks so

    @property
    def ranked(self) -> list[Standing]:
        return [standing for standing in self.standings if standing.rank]

    def standing(self, agent: str) -> Standing:
        return next(standing for standing in self.standings if standing.agent == agent)

    @cached_property
    def comparisons(self) -> dict[tuple[str, str], tuple[Estimate, int]]:
        """The probability that one agent beats another, and on how many scenarios both finished."""
        found = {}
        for first, second in combinations(self.standings, 2):
            both = zip(first.cells, second.cells, strict=True)
            if pairs := [(one.sample, other.sample) for one, other in both if one.status == other.status == "ok"]:
                chance = estimates.probability_of_beating(pairs)
                found[first.agent, second.agent] = chance, len(pairs)
                found[second.agent, first.agent] = chance.complement(), len(pairs)
        return found


class Report:
    """Everything that a report says. It depends on the set of results alone, not on their order.

    Args:
        results: Results that agree, as from `load_results`.
        networks: The scenarios by name, for drawing them.

    Raises:
        ResultError: If there are no results.

    Example:
        >>> report = Report(load_results(published_folder() / "edf"))
        >>> round(report.cell("edf", "fading").score.value, 2)
        0.47
    """

    def __init__(self, results: Iterable[Result], networks: Mapping[str, Scenario] | None = None) -> None:
        self.results = sorted(results, key=lambda result: result.key)
        if not self.results:
            raise ResultError("there are no results to report")
        self.networks = dict(networks or {})
        self.suite, self.protocol = self.results[0].suite, self.results[0].protocol
        self.kinds = {result.agent: result.kind for result in self.results}
        self.by_division = self.results[0].ranking != "iqm"
        self.by_view = self.results[0].ranking == "gap-by-division-and-view"
        self.lives = not self.results[0].pooled
        self.families = sorted({result.scenario for result in self.results if result.networks})
        self.decimals = 4 if self.results[0].suite_estimator == "controlled" else 3
        self.divisions: dict[str, Division] = {}
        jobs = defaultdict(list)
        for result in self.results:
            # One name may stand for a checkpoint on each scenario. The one that knew most decides.
            seen = self.divisions.get(result.agent, DIVISIONS[0]), result.division or "model"
            self.divisions[result.agent] = max(seen, key=DIVISIONS.index)
            jobs[result.agent, result.scenario].append(result)
        self.views = {agent: self._view(agent) for agent in self.kinds}
        seeds = {agent: shared_seeds(self.jobs_of(agent)) for agent in self.kinds}
        self._cells = {key: Cell(*key, tuple(found), seeds[key[0]]) for key, found in jobs.items()}
        self._cells |= self._stand_ins()

        suite = {str(track): tuple(names) for track, names in suite_tracks(self.results).items() if names}
        in_suite = [name for names in suite.values() for name in names]
        present = {result.scenario for result in self.results}
        self.extra_scenarios = sorted(present.difference(in_suite))
        shown = [name for name in in_suite if name in present] + self.extra_scenarios
        self.denominators = {name: self._denominator(name) for name in shown}
        tracks = {denominator.track for denominator in self.denominators.values()}
        self.tracks = [self._ranking(track, suite.get(track, ())) for track in sorted(tracks)]
        self.overall = self._ranking(OVERALL, tuple(in_suite)) if len(tracks) == len(suite) > 1 else None
        self.rankings = [self.overall, *self.tracks] if self.overall else self.tracks  # the widest first

    def cell(self, agent: str, scenario: str) -> Cell:
        return self._cells.get((agent, scenario)) or Cell(agent, scenario, ())

    def jobs_of(self, agent: str) -> list[Result]:
        return [result for result in self.results if result.agent == agent]

    def bundled_spec(self, agent: str) -> AgentSpec | None:
        """What ran under this name, if it is one of the project's agents."""
        return None if self.kinds[agent] == "outside" else BUNDLED_AGENTS.get(self.jobs_of(agent)[0].spec)

    def cells_on(self, scenario: str) -> list[Cell]:
        """The agents that were given this scenario, best first."""
        cells = [cell for cell in self._cells.values() if cell.scenario == scenario]
        return sorted(cells, key=lambda cell: (0, -cell.score.value) if cell.score else (1, 0))

    def best_under_bound(self, scenario: str) -> Cell | None:
        """The best agent on a scenario whose optimum is unknown. The optimum lies between its score and the bound."""
        denominator = self.denominators[scenario]
        finished = (cell for cell in self.cells_on(scenario) if cell.status == "ok")
        return next(finished, None) if denominator.track == "bound" and not denominator.exact_score else None

    def are_rivals(self, agent: str, other: str) -> bool:
        """Whether the two are ranked together."""
        return not self.by_division or self.divisions[agent] == self.divisions[other]

    def is_local(self, agent: str) -> bool:
        """Whether it also has a place among the local agents alone."""
        return self.by_view and self.views[agent] == "local"

    def scenarios_in(self, track: str) -> list[str]:
        """Those with results, in the suite or not."""
        return [name for name, denominator in self.denominators.items() if track in (denominator.track, OVERALL)]

    def word(self, track: str) -> str:
        """What the scores of a track are shares of. A bound is called estimated if all of the track's are."""
        words = {self.denominators[name].word for name in self.scenarios_in(track)}
        return words.pop() if len(words) == 1 else "upper bound"

    def _view(self, agent: str) -> str | None:
        """Local only if it was so wherever it has a score. None if nothing tells."""
        jobs, spec = self.jobs_of(agent), self.bundled_spec(agent)
        unrecorded = "central" if self.by_view else spec.view if spec else None  # no rank rests on an unchecked claim
        seen = {job.view or unrecorded for job in [job for job in jobs if job.status == "ok"] or jobs}
        return seen.pop() if len(seen) == 1 else "central"

    def _stand_ins(self) -> dict[tuple[str, str], Cell]:
        """With no budget there is no multiplier, and nothing to train a second time."""
        if not (self.by_view and all(self.kinds.get(name) == "learned" for name in (LAGRANGIAN, WITHOUT_MULTIPLIERS))):
            return {}
        return {
            (LAGRANGIAN, scenario): Cell(LAGRANGIAN, scenario, cell.jobs)
            for (agent, scenario), cell in self._cells.items()
            if agent == WITHOUT_MULTIPLIERS and self.cell(LAGRANGIAN, scenario).status in ("skipped", "not run")
            if cell.runs and not (cell.runs[0].budget or cell.runs[0].networks)
        }

    def _denominator(self, scenario: str) -> Denominator:
        rows = [result for result in self.results if result.scenario == scenario]
        fields = ("optimum", "exact_optimum", "bound", "lp_optimum", "networks", "slots")
        found: dict[str, Any] = {name: next(filter(None, map(attrgetter(name), rows)), None) for name in fields}
        if rows[0].attainable:
            found["exact_optimum"] = None  # it is the optimum already
        return Denominator(rows[0].track, **found)

    def _ranking(self, track: str, scenarios: tuple[str, ...]) -> Ranking:
        shown = self.scenarios_in(track)
        agents = [agent for agent in self.kinds if any((agent, name) in self._cells for name in shown)]
        entries = [Standing(agent, [self.cell(agent, name) for name in scenarios]) for agent in agents]
        complete = [entry for entry in entries if scenarios and len(entry.finished) == len(scenarios)]
        rest = [entry for entry in entries if entry not in complete]
        standings = self._ranked(complete) + sorted(rest, key=lambda entry: -len(entry.finished))
        if self.by_division:
            standings.sort(key=lambda standing: DIVISIONS.index(self.divisions[standing.agent]))
        return Ranking(track, scenarios, standings)

    def _ranked(self, entries: Sequence[Standing]) -> list[Standing]:
        measured, levels = [], {}
        for entry in entries:
            samples = [cell.sample for cell in entry.cells]
            middle, gap = estimates.interquartile_mean(samples), estimates.mean_gap(samples)
            measured.append(entry._replace(interquartile_mean=middle, mean_gap=gap))
            levels[entry.agent] = round(-gap.value if self.by_division else middle.value, TIE_DECIMALS)

        allowed = [entry.agent for entry in measured if not any(cell.over_budget for cell in entry.cells)]
        local = [agent for agent in allowed if self.is_local(agent)]

        def rank(agent: str, field: Sequence[str]) -> int | None:
            ahead = sum(levels[other] > levels[agent] and self.are_rivals(agent, other) for other in field)
            return 1 + ahead if agent in field else None

        ranked = [one._replace(rank=rank(one.agent, allowed), local_rank=rank(one.agent, local)) for one in measured]
        return sorted(ranked, key=lambda one: one.rank or math.inf)


def published_folder(suite: str = "v0") -> Path:
    """The project's own results: inside the installed package, or under leaderboard/ in a checkout.

    Args:
        suite: `v0`, `v1`, `v2`, `unseen` or `unseen-v2`.

    Returns:
        The folder.

    Raises:
        ResultError: If there are none for that suite.

    Example:
        >>> published_folder().name
        'v0'
    """
    if suite not in PUBLISHED_SUITES:
        raise ResultError(f"results are published for suites {', '.join(PUBLISHED_SUITES)}, not {suite!r}")
    package = Path(__file__).resolve().parents[1]
    for folder in (package / "published" / suite, package.parent / "leaderboard" / suite):
        if result_files(folder):
            return folder
    raise ResultError(f"this copy of deadline-env holds no published results of {suite}; name a folder of them instead")


def load_report(*folders: Folder, published: bool | str = False) -> Report:
    """The report of these folders.

    Args:
        *folders: Folders of results, or single files.
        published: Add the project's own results, which yours must then agree with: those of the suite that it names,
            or if it is true, those of your results' suite, and with no folder those of `v0`.

    Returns:
        The report.

    Raises:
        ResultError: Naming the files that are faulty or do not agree.

    Example:
        >>> load_report(published=True).overall.ranked[0].agent
        'packet-ac'
    """
    sources = list(folders)
    if published:
        theirs = (entry.result.suite for entry in read_folders(folders) if entry.result.suite in PUBLISHED_SUITES)
        sources.insert(0, published_folder(published if isinstance(published, str) else next(theirs, "v0")))
    return Report(load_results(*sources), load_scenarios(*sources))
