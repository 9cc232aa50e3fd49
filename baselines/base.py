"""What every reference agent shares: Stable-Baselines3's `predict`, its checks, and per-env memory."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from deadline_env.errors import AgentError, OptionError, UnsupportedScenarioError, whole_number
from deadline_env.simulator import ACTION_MODES, PriorityScheduler
from deadline_env.tables import ObservationLayout, TablesLike, compile_tables
from deadline_env.tables.fit import Fingerprint, check_fit

Rows = NDArray[np.float32]  # one row per env
Flags = NDArray[np.bool_]
State = tuple[NDArray[Any], ...]  # every array has a leading env axis

_FLOAT32 = np.dtype(np.float32)


class Baseline(ABC):
    """An agent that follows a fixed rule, from observations alone. `baselines.make` builds one by name.

    A subclass sets `name`, works out in `_prepare` what never changes, and acts in `_act`.

    Args:
        scenario: A bundled name, a path, a dict, a `Scenario` or `Tables`.
        seed: Of the agent's own random stream.
        action_mode: The env's: "share" or "priority".

    Raises:
        OptionError: If the seed or the action mode cannot be used.
        UnsupportedScenarioError: If the rule cannot serve this scenario or action mode.
    """

    name: str
    rng: np.random.Generator
    needs_shares: str | None = None  # why the rule cannot be written as priority scores
    _memory_widths: tuple[int, ...] = ()  # the numbers that an env keeps in each array of the state; all start at 0

    def __init__(self, scenario: TablesLike, *, seed: int = 0, action_mode: str = "share") -> None:
        if action_mode not in ACTION_MODES:
            raise OptionError(f"action_mode must be 'share' or 'priority', not {action_mode!r}")
        if action_mode == "priority" and self.needs_shares:
            raise UnsupportedScenarioError(f"{self.name} needs action_mode='share': {self.needs_shares}")
        self.tables = compile_tables(scenario)
        self.layout = ObservationLayout(self.tables)
        self.action_mode = action_mode
        self._num_moves = self.tables.num_moves
        self.reseed(seed)
        self._prepare()

    def _prepare(self) -> None:  # noqa: B027 (a rule may have nothing to prepare)
        """Work out from `self.tables` what is the same in every slot."""

    def reseed(self, seed: int) -> None:
        """Restart the agent's own random stream.

        Args:
            seed: A whole number, 0 or more.

        Raises:
            OptionError: If it is anything else.
        """
        self.rng = np.random.default_rng(whole_number("seed", seed, 0))

    def check_scenario(self, scenario: TablesLike) -> None:
        """Warn if a scenario has other numbers than the agent's own. `evaluate` calls this before it plays.

        Args:
            scenario: The scenario that the agent is about to play.

        Raises:
            UnsupportedScenarioError: If its observations or actions mean something else.
        """
        tables = compile_tables(scenario)
        if tables is not self.tables:
            check_fit(Fingerprint.of(self.tables), tables, self.name, "built for")

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
    ) -> tuple[Rows, State | None]:
        """Act on one observation or a batch, as a Stable-Baselines3 model does.

        Args:
            observation: The env's own, (size,) or (envs, size).
            state: What the last call returned, or None at the start.
            episode_start: Marks the envs whose state is to be cleared.
            deterministic: Changes nothing: random ties and mixes are part of the rules.

        Returns:
            The action, (moves,) or (envs, moves), and the state for the next call. A rule without memory has None.

        Raises:
            AgentError: If the observation, the state or the flags do not fit.

        Example:
            >>> import baselines
            >>> agent = baselines.make("edf", "two-way")
            >>> action, state = agent.predict(np.zeros((8, agent.layout.size)))
            >>> action.shape, state
            ((8, 4), None)
        """
        given = as_array(observation)
        observations = self._as_rows(given)
        memory = self._recall(state, episode_start, len(observations)) if self._memory_widths else ()
        actions = self._act(observations, memory)
        return (actions if given.ndim == 2 else actions[0]), memory or None

    @abstractmethod
    def _act(self, observations: Rows, memory: State) -> Rows:
        """A new array of actions. It may update `memory` in place."""

    def _as_rows(self, given: NDArray[Any]) -> Rows:
        size = self.layout.size
        if given.ndim not in (1, 2) or given.shape[-1] != size:
            raise AgentError(
                f"{self.name} was made for scenario {self.tables.scenario.name!r}, whose observations have shape "
                f"({size},) or (envs, {size}), but got shape {given.shape}"
            )
        if given.dtype is _FLOAT32 and given.ndim == 2 and given.flags.carray:
            return given
        if given.dtype.kind not in "iuf":
            raise AgentError(f"an observation must hold real numbers, not {given.dtype}")
        return np.array(given, np.float32, order="C", ndmin=2)

    def _recall(self, state: State | None, episode_start: ArrayLike | None, num_envs: int) -> State:
        """A copy of the state, cleared in the envs that start an episode."""
        shapes = [(num_envs, width) for width in self._memory_widths]
        if state is None:
            return tuple(map(np.zeros, shapes))
        memory = [np.array(part, np.float64, order="C") for part in state]
        if [part.shape for part in memory] != shapes:
            raise AgentError(f"{self.name} needs the state that it last returned for these {num_envs} envs, or None")
        if episode_start is not None and np.count_nonzero(episode_start):
            starts = np.asarray(episode_start, dtype=bool).ravel()
            if len(starts) not in (1, num_envs):
                raise AgentError(f"episode_start has {len(starts)} flags for {num_envs} envs")
            for part in memory:
                part[np.broadcast_to(starts, num_envs)] = 0
        return tuple(memory)

    def __repr__(self) -> str:
        return f"baselines.make({self.name!r}, {self.tables.scenario.name!r}, action_mode={self.action_mode!r})"


class Ranker(Baseline):
    """An agent that only ranks moves. The env's priority routine keeps the budgets and the hard limits.

    A subclass gives `_scores` in place of `_act`, and then serves both action modes.
    """

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        self._scheduler = PriorityScheduler(self.tables, int(self.rng.integers(2**63)))

    @abstractmethod
    def _scores(self, observations: Rows, memory: State) -> Rows:
        """(moves,), (1, moves) or (envs, moves): positive for a move to serve, at any scale, and otherwise 0."""

    def _new_scores(self, num_envs: int) -> Rows:
        """To fill in for every move of the queues that hold packets. The scheduler reads no others."""
        return (np.empty if self.action_mode == "share" else np.zeros)((num_envs, self._num_moves), _FLOAT32)

    def _act(self, observations: Rows, memory: State) -> Rows:
        return self._actions_for(observations, self._scores(observations, memory))

    def _actions_for(self, observations: Rows, scores: Rows) -> Rows:
        if self.action_mode == "share":
            return self._scheduler.shares(observations, scores)
        # Dividing by a power of two is exact, so it neither makes nor breaks a tie.
        _, exponent = np.frexp(scores.max(initial=1.0))
        actions = np.empty((len(observations), self._num_moves), np.float32)
        return np.multiply(scores, np.float32(2.0 ** -int(exponent)), out=actions)


def as_array(observation: ArrayLike) -> NDArray[Any]:
    """The observation as an array, or an AgentError."""
    try:
        return np.asarray(observation)
    except (TypeError, ValueError, RuntimeError) as error:
        raise AgentError(f"an observation must be an array of numbers: {error}") from None


def ranks(*keys: NDArray[Any]) -> Rows:
    """1, 2, 3, ... in ascending order of the keys, the first of which counts most. Equal keys share a rank."""
    _, rank = np.unique(np.stack(keys, axis=1), axis=0, return_inverse=True)
    return (rank.ravel() + 1).astype(np.float32)


def actions_from_shares(shares: NDArray[np.float64]) -> Rows:
    """The actions that attempt these shares of each move's queue."""
    return np.clip(2 * shares - 1, -1, 1).astype(np.float32)
