"""A network as one agent per transmitting node, and those agents joined into one again."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike, NDArray

from deadline_env.errors import ActionError, AgentError, AgentWarning, OptionError
from deadline_env.evaluation.agent import Agent, as_pair, predictor
from deadline_env.evaluation.episodes import refuse_false
from deadline_env.evaluation.wrappers.layers import DO_IT_YOURSELF
from deadline_env.evaluation.wrappers.sb3_models import is_model, with_own_wrappers
from deadline_env.evaluation.wrappers.wrapped_agent import WrappedAgent, mode_of
from deadline_env.interfaces.common import node_action_space
from deadline_env.interfaces.shared import NodeLayout, SharedLayout
from deadline_env.simulator.batch import as_float32, as_numbers
from deadline_env.simulator.choices import require_one_attempt
from deadline_env.tables import ObservationLayout, Tables, TablesLike, compile_tables
from deadline_env.tables.arrays import Ints
from deadline_env.tables.fit import Fingerprint, check_fit

Array = NDArray[Any]
NodePolicy = Agent | Callable[[Array], Array]
MOST_NAMES_SHOWN = 8
SHARED = "the shared policy"


class NodeView(NamedTuple):
    """The part of the whole network's observation that one node sees, and the part of the action that it sets."""

    observation: Ints
    moves: slice

    @property
    def num_moves(self) -> int:
        return self.moves.stop - self.moves.start

    def observation_space(self, whole: Box) -> Box:
        return Box(whole.low[self.observation], whole.high[self.observation])


def node_views(tables: Tables) -> dict[str, NodeView]:
    """By name, for each node that has a move. Together their moves cover the action once, in order."""
    layout = ObservationLayout(tables)
    return {
        tables.node_names[node]: NodeView(
            layout.node_indices(node), slice(*tables.node_moves[node : node + 2].tolist())
        )
        for node in np.flatnonzero(np.diff(tables.node_moves)).tolist()
    }


def node_mismatch(given: object, views: Mapping[str, NodeView], what: str) -> str | None:
    """Why `given` is not a mapping with one entry per transmitting node, or None if it is."""
    if not isinstance(given, Mapping):
        return f"{what} must map node names to {what}, not be a {type(given).__name__}"
    if given.keys() == views.keys():
        return None
    if unknown := [name for name in given if name not in views]:
        return f"{what}: {_listed(unknown)} is not among the transmitting nodes, which are {_listed(views)}"
    return f"{what}: there is none for node {_listed(name for name in views if name not in given)}"


def node_action(node: str, own: ArrayLike, shape: tuple[int, ...]) -> Array:
    """One node's action, or its batch of actions, as finite numbers of this shape."""
    try:
        values = as_float32(own)
    except ActionError as error:
        raise ActionError(f"node {node!r}: {error}") from None
    if values.shape != shape:
        raise ActionError(f"node {node!r}: the action must have shape {shape}, not {values.shape}")
    if not np.isfinite(values).all():
        raise ActionError(f"node {node!r}: the action is {'NaN' if np.isnan(values).any() else 'infinite'}")
    return values


class _Joined(ABC):
    """An agent for the whole network, in which each node acts on its own part of the observation alone."""

    def __init__(self, played: Mapping[str, NodePolicy], made_for: Fingerprint, action_mode: str | None) -> None:
        self._played, self._made_for = played, made_for  # the policies, by what errors call them
        self._predictors  # noqa: B018 (refuses now what cannot be called)
        self.action_mode = _one_mode(played.values(), action_mode)

    @cached_property
    def _predictors(self) -> dict[bool, dict[str, Any]]:
        return {each: {who: predictor(own, each) for who, own in self._played.items()} for each in (False, True)}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_predictors"}

    def check_scenario(self, scenario: TablesLike) -> None:
        """Refuse a scenario whose observations or actions mean something else, and warn if its numbers differ."""
        check_fit(self._made_for, compile_tables(scenario), "the agent", "joined for")

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        """Ask the policies, which always get a batch.

        Args:
            observation: (size,) or (envs, size), of the whole network.
            state: What the last call returned, or None.
            episode_start: (envs,) which episodes begin here.
            deterministic: Passed on to the policies that take it.

        Returns:
            The action or the actions, and the policies' state.

        Raises:
            AgentError: The observation has another shape.
            ActionError: A policy's actions have the wrong shape, or are booleans.
        """
        given, size = np.asarray(observation, dtype=np.float32), self._made_for.observation_size
        if given.ndim not in (1, 2) or given.shape[-1] != size:
            raise AgentError(f"observations must have shape ({size},) or (envs, {size}), not {given.shape}")
        actions, state = self._act(np.atleast_2d(given), state, episode_start, bool(deterministic))
        return (actions if given.ndim == 2 else actions[0]), state

    @abstractmethod
    def _act(self, batch: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]: ...


class JoinedPolicies(_Joined):
    """What `join_node_policies` returns. Its state holds the policies' by node."""

    def __init__(self, policies: Mapping[str, NodePolicy], scenario: TablesLike, action_mode: str | None) -> None:
        tables = compile_tables(scenario)
        self._views, self._move_queue = node_views(tables), tables.move_queue
        if fault := node_mismatch(policies, self._views, "policies"):
            raise AgentError(fault)
        self.policies = {node: policies[node] for node in self._views}
        whole, mode = ObservationLayout(tables).space(), _one_mode(self.policies.values(), action_mode)
        if mode == "choice":
            require_one_attempt(tables)
        played = {}
        for node, view in self._views.items():
            spaces = view.observation_space(whole), node_action_space(view.num_moves, mode)
            played[node] = _as_trained(policies[node], *spaces, f"node {node!r}")
        super().__init__(played, Fingerprint.of(tables), action_mode)

    def reseed(self, seed: int) -> None:
        """Give each policy that has a `reseed` a stream of its own."""
        seeds = np.random.SeedSequence(seed).generate_state(len(self.policies)).tolist()
        for policy, own in zip(self._played.values(), seeds, strict=True):
            if hasattr(policy, "reseed"):
                policy.reseed(own)

    def _act(self, batch: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        actions, states, chooses = [], {}, self.action_mode == "choice"
        for node, predict in self._predictors[deterministic].items():
            view = self._views[node]
            masks = partial(self._masks, batch, view)
            answer = predict(batch[:, view.observation], None if state is None else state[node], episode_start, masks)
            own, states[node] = _pair(answer, f"node {node!r}")
            actions.append(node_action(node, own, (len(batch),) if chooses else (len(batch), view.num_moves)))
            refuse_false(own, self.action_mode or "share")
        return np.column_stack(actions), states

    def _masks(self, batch: Array, view: NodeView) -> Array:
        held = batch[:, self._move_queue[view.moves]] > 0
        return np.insert(held, 0, True, axis=1) if self.action_mode == "choice" else held


class JoinedSharedPolicy(_Joined):
    """What `join_shared_policy` and node envs' `join` return. Its state is the policy's.

    With `by_row` the policy gets a row for each node of each env, and otherwise arrays (envs, nodes, ...).
    """

    def __init__(
        self, policy: NodePolicy, layout: NodeLayout, made_for: Fingerprint, mode: str | None, *, by_row: bool = True
    ) -> None:
        self.policy, self.layout, self._by_row = policy, layout, by_row or is_model(policy)
        played = _as_trained(policy, layout.observation_space, layout.action_space, SHARED)
        super().__init__({SHARED: played}, made_for, mode)

    def reseed(self, seed: int) -> None:
        """Pass the seed on, if the policy has a `reseed`."""
        if hasattr(played := self._played[SHARED], "reseed"):
            played.reseed(seed)

    def _act(self, batch: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        layout, envs, nodes = self.layout, len(batch), len(self.layout.nodes)
        rows = (envs * nodes,) if self._by_row else (envs, nodes)
        starts: Any = (
            None if episode_start is None else np.repeat(np.broadcast_to(episode_start, envs), rows[0] // envs)
        )
        seen, predict = layout.split(batch).reshape(*rows, -1), self._predictors[deterministic][SHARED]
        answer = predict(seen, state, starts, lambda: layout.action_masks(batch).reshape(*rows, -1))
        own, state = _pair(answer, SHARED)
        values, each = as_numbers(own), layout.action_space.shape or ()
        if values.shape != (*rows, *each):
            raise ActionError(f"{SHARED}'s actions must have shape {(*rows, *each)}, not {values.shape}")
        actions = layout.join_batch(values.reshape(envs, nodes, *each), envs)
        refuse_false(actions, self.action_mode or "share")
        return (actions if self.action_mode == "choice" else as_float32(actions)), state


def join_node_policies(
    policies: Mapping[str, NodePolicy], scenario: TablesLike, *, action_mode: str | None = None
) -> JoinedPolicies:
    """One agent, for `evaluate` or the Gymnasium envs, from a policy for each agent of `parallel_env(scenario)`.

    Args:
        policies: By node. Each has `predict`, or is a function from a batch of its node's observations to a batch of
            its actions.
        scenario: A bundled name, a file, a dict, a `Scenario` or its `Tables`.
        action_mode: The mode that the policies act in, if they do not say.

    Returns:
        The agent.

    Raises:
        AgentError: A node has no policy, or a policy has no node, cannot be called, or was trained on other spaces.
        OptionError: The action modes disagree.

    Example:
        >>> def send_all(moves):
        ...     return lambda observations: np.ones((len(observations), moves))
        >>> views = node_views(compile_tables("crossroads"))
        >>> agent = join_node_policies({node: send_all(view.num_moves) for node, view in views.items()}, "crossroads")
        >>> list(agent.policies)
        ['s1', 's2', 's3', 'b']
    """
    return JoinedPolicies(policies, scenario, action_mode)


def join_shared_policy(
    policy: NodePolicy, scenario: TablesLike, *, action_mode: str | None = None
) -> JoinedSharedPolicy:
    """One agent, for `evaluate` or the Gymnasium envs, in which every node plays the same policy.

    Args:
        policy: For the spaces of `parallel_env(scenario, shared_spaces=True)`. It has `predict`, or is a function from
            a batch of observations to a batch of actions. A batch has a row for each node of each env, env by env.
        scenario: A bundled name, a file, a dict, a `Scenario` or its `Tables`.
        action_mode: The mode that the policy acts in, if it does not say.

    Returns:
        The agent.

    Raises:
        AgentError: The policy cannot be called, or was trained on other spaces.
        OptionError: The action modes disagree.

    Example:
        >>> import deadline_env
        >>> moves = len(SharedLayout("crossroads").moves)
        >>> agent = join_shared_policy(lambda observations: -np.ones((len(observations), moves)), "crossroads")
        >>> deadline_env.evaluate(agent, "crossroads", slots=10).score  # it sends nothing
        0.0
    """
    tables, mode = compile_tables(scenario), _one_mode([policy], action_mode)
    layout = SharedLayout(tables, action_mode=mode or "share")
    return JoinedSharedPolicy(policy, layout, Fingerprint.of(tables), action_mode)


def _as_trained(policy: NodePolicy, observations: Box, actions: Space, who: str) -> NodePolicy:
    """A Stable-Baselines3 model behind its env's wrappers, which must lead to these spaces. Others as they are."""
    played = with_own_wrappers(policy)
    if isinstance(played, WrappedAgent):
        seen, acted = played.layers.base.observation_space, played.layers.base.action_space
        if seen.shape != observations.shape or acted != actions:
            raise AgentError(
                f"{who}: the model has observations of shape {seen.shape} and actions {acted}, where the env has "
                f"{observations.shape} and {actions}. If a wrapper changed them: {DO_IT_YOURSELF}"
            )
        if not np.array_equal(seen.low, observations.low) or seen.high.max() <= 1 < observations.high.max():
            message = f"{who}: the model's observations have other bounds. If a wrapper changed them: {DO_IT_YOURSELF}"
            warnings.warn(message, AgentWarning, stacklevel=4)
    return played


def _one_mode(policies: Iterable[NodePolicy], asked: str | None) -> str | None:
    modes = {asked, *(getattr(each, "action_mode", None) or mode_of(each) for each in policies)} - {None}
    if len(modes) > 1:
        raise OptionError(f"the nodes must act in one action_mode, not {_listed(sorted(map(str, modes)))}")
    return modes.pop() if modes else None


def _pair(answer: Any, who: str) -> tuple[Any, Any]:
    try:
        return as_pair(answer)
    except AgentError as error:
        raise AgentError(f"{who}: {error}") from None


def _listed(names: Iterable[object]) -> str:
    shown = [repr(name) for name in names]
    rest = len(shown) - MOST_NAMES_SHOWN
    return ", ".join(shown[:MOST_NAMES_SHOWN]) + (f" and {rest} more" if rest > 0 else "")
