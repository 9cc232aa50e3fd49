"""Loading a suite, and choosing scenarios from it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from deadline_env.errors import OptionError, ScenarioError, TooLargeError
from deadline_env.families import Family
from deadline_env.limits import check_length
from deadline_env.registry import BUNDLED, FAMILIES
from deadline_env.scenario.documents import Document, read_document, validate
from deadline_env.scenario.faults import show, unknown
from deadline_env.scenario.loading import ScenarioLike, load_scenario
from deadline_env.scenario.model import Scenario
from deadline_env.suites.model import Estimator, Member, PinnedBound, RankedBy, SuiteFile, Track
from deadline_env.tables import compile_tables

LEADERBOARD_SUITES = ("v2", "unseen-v2")  # those that the manual teaches
BUNDLED_SUITES = ("v0", "v1", "v2", "unseen", "unseen-v2", "quick")
BUNDLED_SCENARIOS = {*BUNDLED, *(entry.env_id for entry in BUNDLED.values())}


@dataclass(frozen=True)
class Suite:
    """Scenarios by name, and how each is measured. `load_suite` makes one.

    Attributes:
        name: Recorded in each result.
        episodes: Of each evaluation.
        slots: Of each episode.
        evaluation_seed: Chooses the evaluation traffic.
        seeds: The training runs of an agent that learns.
        training_steps: In place of each learned agent's own number.
        scenarios: By name. In a suite of lives, a `Family` may stand for its networks.
        tracks: The scenarios' names, by whether their optimum is attainable. One that is not ranked is in neither.
        estimator: `plain` or `controlled`.
        ranking: `iqm`, `gap-by-division` or `gap-by-division-and-view`.
        bounds: What scores are shares of, by scenario. One without a bound is scored against the LP's value.
        pooled: If false, each episode is a life, and no agent may train on what it plays.
        own_slots: The scenarios whose lives have another length than `slots`.
        step_budget: The training steps that a `black-box` or `structure` agent may take and still be ranked.
        network_bounds: By family, the value that divides the scores on each network. `bounds` has their mean.

    Example:
        >>> list(load_suite("v2").select(["relay"]))
        ['relay']
    """

    name: str
    episodes: int
    slots: int
    evaluation_seed: int
    seeds: int
    training_steps: int | None
    scenarios: dict[str, Any]
    tracks: dict[Track, tuple[str, ...]]
    estimator: Estimator = "plain"
    ranking: RankedBy = "iqm"
    bounds: dict[str, PinnedBound] = field(default_factory=dict)
    pooled: bool = True
    own_slots: dict[str, int] = field(default_factory=dict)
    step_budget: int | None = None
    network_bounds: dict[str, tuple[float, ...]] = field(default_factory=dict)

    @property
    def has_leaderboard(self) -> bool:
        """Whether it is a suite of ours with published results, and not a user's namesake from before ours."""
        namesake = {"v1": self.ranking == "iqm", "v2": not self.step_budget, "unseen": self.pooled}
        namesake["unseen-v2"] = not self.network_bounds
        return self.name in BUNDLED_SUITES and self.name != "quick" and not namesake.get(self.name)

    def select(self, chosen: Sequence[ScenarioLike]) -> dict[str, Any]:
        """The chosen scenarios by name, or all. One from outside the suite is measured alike, but joins no track."""
        selected: dict[str, Scenario | Family] = {}
        for item in chosen:
            if isinstance(item, str) and item in self.scenarios:
                selected[item] = self.scenarios[item]
                continue
            scenario = load_scenario(item)
            namesake = (self.scenarios | selected).get(scenario.name, scenario)
            if namesake.digest() != scenario.digest():
                raise OptionError(
                    f"{item if isinstance(item, str | os.PathLike) else 'a scenario'} is called {show(scenario.name)}, "
                    f"like a different scenario of this run or of suite {self.name}; change its `name`"
                )
            selected[scenario.name] = scenario
        return selected or dict(self.scenarios)


def load_suite(suite: str | os.PathLike[str] = "v0", *, only: str | None = None) -> Suite:
    """Load a suite, and check its scenarios against their pinned hashes.

    Args:
        suite: `v0`, `v1`, `v2`, `unseen`, `unseen-v2`, `quick`, or a YAML or JSON file.
        only: Leave out the members that name another scenario than this.

    Returns:
        The suite.

    Raises:
        ScenarioError: With the place and cause of a fault.

    Example:
        >>> suite = load_suite("v2")
        >>> suite.estimator, suite.bounds["crossroads"].method
        ('controlled', 'lp')
    """
    path = _path_of(suite)
    document = read_document(path, typed=False)
    written = validate(SuiteFile, document)
    _check_length(written.episodes, written.slots, document, ("slots",))
    name = written.name or "".join(filter(str.isprintable, path.stem))
    scenarios: dict[str, Scenario | Family] = {}
    tracks: dict[Track, tuple[str, ...]] = {"attainable": (), "bound": ()}
    bounds: dict[str, PinnedBound] = {}
    own_slots: dict[str, int] = {}
    network_bounds: dict[str, tuple[float, ...]] = {}
    for index, member in enumerate(written.scenarios):
        if only not in (None, member.scenario):
            continue
        if written.pooled and (member.networks or member.slots):
            raise document.error(("scenarios", index), "networks and slots are for a suite of lives: add pooled: false")
        if member.networks and written.estimator != "plain":
            raise document.error(("estimator",), "a family's score is plain")
        _check_length(
            written.episodes * (member.networks or 1), member.slots or written.slots, document, ("scenarios", index)
        )
        scenario, track = _load_member(member, document, index)
        if scenario.name in scenarios:
            cause = f"two scenarios are called {show(scenario.name)}; give one a `name` of its own"
            raise document.error(("scenarios", index), cause)
        scenarios[scenario.name] = scenario
        tracks[track] += (scenario.name,) * member.ranked
        if member.pinned:
            bounds[scenario.name] = member.pinned
        if member.bounds:
            network_bounds[scenario.name] = tuple(each.value for each in member.bounds)
        if member.slots:
            own_slots[scenario.name] = member.slots
    protocol = written.model_dump(exclude={"version", "name", "description", "scenarios"})
    protocol |= {"network_bounds": network_bounds}
    loaded = Suite(name=name, scenarios=scenarios, tracks=tracks, bounds=bounds, own_slots=own_slots, **protocol)
    if (loaded.has_leaderboard or name == "quick") and suite != name and loaded != load_suite(name):
        raise document.error(("name",), f"{show(name)} is a bundled suite, and this one differs; give it another name")
    return loaded


@cache
def bundled_members(suite: str) -> dict[str, Member]:
    """By name, without loading their scenarios."""
    written = validate(SuiteFile, read_document(_path_of(suite), typed=False))
    return {member.scenario: member for member in written.scenarios}


def leaderboard_member(digest: str) -> tuple[str, Member] | None:
    """The task of today's leaderboard whose scenario or family has this digest: its name and its entry."""
    entries = ((suite, member) for suite in LEADERBOARD_SUITES for member in bundled_members(suite).values())
    return next(
        ((f"{suite}/{one.scenario}", one) for suite, one in entries if digest.startswith(one.hash or "-")), None
    )


def _check_length(episodes: int, slots: int, document: Document, place: tuple[str | int, ...]) -> None:
    try:
        check_length(episodes, slots)
    except TooLargeError as error:
        raise document.error(place, str(error)) from None


def _path_of(suite: str | os.PathLike[str]) -> Path:
    if not isinstance(suite, str | os.PathLike):
        raise OptionError(f"a suite is {', '.join(BUNDLED_SUITES)} or a file's path, not {show(suite)}")
    if suite in BUNDLED_SUITES:
        return Path(__file__).with_name(f"{suite}.yaml")
    path = Path(os.path.expanduser(suite))  # noqa: PTH111 (Path's raises for an unknown user)
    if path.name == suite and not path.suffix and not os.path.exists(path):  # noqa: PTH110 (raises for a long name)
        raise ScenarioError(unknown("suite", suite, BUNDLED_SUITES))
    return path


def _load_member(member: Member, document: Document, index: int) -> tuple[Scenario | Family, Track]:
    if member.networks and member.scenario not in FAMILIES:
        cause = f"`networks` goes with a family: {unknown('family', member.scenario, FAMILIES)}"
        raise document.error(("scenarios", index), cause)
    if member.scenario in FAMILIES and (not member.networks or member.name or member.bound):
        raise document.error(("scenarios", index), "a family needs `networks`, and takes no `name` or `bound`")
    if member.bounds and len(member.bounds) != member.networks:
        cause = f"there must be one for each of a family's `networks`, and there are {len(member.bounds)}"
        raise document.error(("scenarios", index, "bounds"), cause)
    try:
        family = Family(member.scenario, split="test", networks=member.networks) if member.networks else None
        first = family[0] if family else load_scenario(_locate(member.scenario, document.folder))
        scenario = family or first
        attainable = member.pinned.attainable if member.pinned else compile_tables(first).attainable
    except ScenarioError as error:
        raise type(error)(f"{document.place(('scenarios', index))}: {error}") from None
    track: Track = "attainable" if attainable else "bound"
    if member.pinned and not member.hash:
        cause = f'a bound holds for one scenario only, so pin that too: add hash: "{scenario.digest()[:16]}"'
        raise document.error(("scenarios", index, "bounds" if member.bounds else "bound"), cause)
    if member.track not in (None, track):
        raise document.error(("scenarios", index, "track"), f"{show(scenario.name)} belongs in the track {track!r}")
    if member.hash and not scenario.digest().startswith(member.hash):
        cause = f"{show(scenario.name)} has changed since the suite was frozen; its hash is {scenario.digest()[:16]}"
        raise document.error(("scenarios", index, "hash"), cause)
    return family or first.model_copy(update={"name": member.name or first.name}), track


def _locate(reference: str, folder: Path) -> str | Path:
    """A bundled name as it is, and a path from the suite's folder, written on any system."""
    if reference in BUNDLED_SCENARIOS:
        return reference
    path = folder / os.path.expanduser(reference.replace("\\", "/"))  # noqa: PTH111
    if path.name == reference and not path.suffix and not os.path.exists(path):  # noqa: PTH110
        raise ScenarioError(unknown("scenario", reference, BUNDLED))
    return path
