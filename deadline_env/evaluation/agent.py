"""The forms that an agent may take, and one way to call them all."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from numpy.typing import NDArray

from deadline_env.errors import AgentError, OptionError

if TYPE_CHECKING:
    from deadline_env.tables import Structure, Tables
    from deadline_env.tables.graph import GraphSizes

Array = NDArray[Any]
MASKS = "action_masks"  # as sb3-contrib names the argument


class Agent(Protocol):
    """Anything with Stable-Baselines3's `predict`.

    It may also have an `action_mode`, an `observation_mode` of "graph", a `reseed(seed)` that is called before it
    plays, and a `check_scenario(tables)` that warns or raises if it was made for another scenario.

    Example:
        >>> import numpy as np
        >>> from deadline_env import evaluate
        >>> class Silent:
        ...     def predict(self, observation, state=None, episode_start=None):
        ...         return -np.ones((len(observation), 4)), state
        >>> evaluate(Silent(), "two-way", slots=10).score
        0.0
    """

    def predict(self, observation: Any, state: Any = None, episode_start: Any = None) -> tuple[Array, Any]:
        """Act in each episode of a batch.

        Args:
            observation: Of shape (episodes, observation size), or a graph with a leading episode axis.
            state: What the last call returned, or None in the first.
            episode_start: For each episode, whether this is its first slot.

        Returns:
            The actions, of shape (episodes, moves), and the state.
        """


class Attributes(NamedTuple):
    """All that an agent may have besides `predict`. Each is None where it has not."""

    action_mode: str | None
    observation_mode: str | None  # "graph", or else it sees flat observations
    graph_sizes: "GraphSizes | None"  # the only padding that it takes
    reseed: Callable[[int], None] | None  # called before it plays
    check_scenario: Callable[["Tables"], None] | None  # warns or raises if it was made for another scenario
    for_structure: Callable[["Structure"], Any] | None  # gives the agent for one network
    training_steps: int | None
    num_timesteps: int | None  # where a Stable-Baselines3 model counts those
    training_curve: Iterable[tuple[int, Any]] | None
    multipliers: Mapping[str, float] | None  # a constrained learner's price for each node


def attributes_of(agent: object) -> Attributes:
    return Attributes._make(getattr(agent, name, None) for name in Attributes._fields)


def action_mode_of(agent: object, asked: str | None) -> str:
    """The action mode in which to play an agent.

    Args:
        agent: Only its `action_mode` is read, if it has one.
        asked: The caller's choice, or None.

    Returns:
        The mode that was asked for, or else the agent's own, or else "share".

    Raises:
        OptionError: If the two differ.

    Example:
        >>> action_mode_of(lambda observations: observations, None)
        'share'
    """
    own = attributes_of(agent).action_mode
    if None not in (own, asked) and own != asked:
        raise OptionError(f"the agent acts in action_mode {own!r}, not {asked!r}")
    return asked or own or "share"


def predictor(agent: Any, deterministic: bool) -> Callable[..., Any]:
    """One way to call any form of agent. It applies no wrappers: `with_wrappers` does.

    Args:
        agent: Anything with `predict`, or a function from observations to actions.
        deterministic: Passed to a `predict` that takes it.

    Returns:
        A function from (observation, state, episode_start) to (actions, state). It may also be given a function that
        makes the `action_masks`, which is called if the agent has an argument of that name.

    Raises:
        AgentError: If the agent cannot be called so.

    Example:
        >>> predictor(abs, True)(-1, None, True)
        (1, None)
    """
    if isinstance(agent, type):
        raise AgentError(f"{agent.__name__} is a class: pass an instance of it")
    if not hasattr(agent, "predict"):
        if not callable(agent):
            raise AgentError(f"an agent needs a predict method or must be a function, and {agent!r:.60} is neither")
        more = _with_masks(agent, {})
        return lambda seen, state, start, masks=None: (agent(seen, **more(masks)), None)
    predict, signature, names = agent.predict, inspect.signature(agent.predict), ("state", "episode_start")
    known = signature.parameters
    open_ended = any(each.kind is each.VAR_KEYWORD for each in known.values())
    extra = {"deterministic": deterministic} if "deterministic" in known or open_ended else {}
    given = *extra, *known.keys() & {MASKS}
    by_name, by_position = _accepts(signature, 1, (*names, *given)), _accepts(signature, 3, given)
    more = _with_masks(predict, extra)
    if by_name and (known.keys() >= set(names) or not by_position):
        return lambda seen, state, start, masks=None: predict(seen, state=state, episode_start=start, **more(masks))
    if by_position:
        return lambda seen, state, start, masks=None: predict(seen, state, start, **more(masks))
    raise AgentError(f"predict must take (observation, state, episode_start), not ({', '.join(known)})")


def as_pair(answer: object) -> tuple[Any, Any]:
    """What `predict` returned, as (actions, state)."""
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise AgentError(f"predict must return the pair (actions, state), not {type(answer).__name__}")
    return answer


def _with_masks(function: Callable[..., Any], keywords: dict[str, Any]) -> Callable[[Any], dict[str, Any]]:
    try:
        takes_masks = MASKS in inspect.signature(function).parameters
    except (TypeError, ValueError):  # some built-in functions have no signature
        takes_masks = False
    return lambda masks: keywords | {MASKS: masks()} if takes_masks and masks else keywords


def _accepts(signature: inspect.Signature, positions: int, names: Iterable[str]) -> bool:
    try:
        signature.bind(*range(positions), **dict.fromkeys(names))
    except TypeError:
        return False
    return True
