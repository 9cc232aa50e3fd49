"""An agent of any form, adapted to one scenario. The loop that plays episodes needs to know nothing else of it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from deadline_env.errors import OptionError, UnsupportedScenarioError
from deadline_env.evaluation.agent import Array, action_mode_of, as_pair, attributes_of, predictor
from deadline_env.evaluation.wrappers import adapt
from deadline_env.simulator.choices import Choices
from deadline_env.tables import Tables, structure_of
from deadline_env.tables.graph import GraphSizes, sizes_for


class Player:
    """Puts a model behind its wrappers, checks that the agent fits the scenario, and settles how it is called.

    Attributes:
        action_mode: The agent's.
        batch_mode: That of what `predict` returns. Choices have become shares, which all that watches an agent reads.
    """

    def __init__(self, agent: Any, tables: Tables, action_mode: str | None = None, deterministic: bool = True) -> None:
        if (build := attributes_of(agent).for_structure) and not (hasattr(agent, "predict") or callable(agent)):
            agent = build(structure_of(tables))
        agent = adapt(agent, tables, action_mode)
        own = attributes_of(agent)
        self.tables, self.deterministic = tables, bool(deterministic)
        self.predict = predictor(agent, deterministic)
        if own.check_scenario:
            own.check_scenario(tables)
        self.reseed = own.reseed or (lambda seed: None)
        self.action_mode = self.batch_mode = action_mode_of(agent, action_mode)
        self.graph_sizes = _graph_sizes(own.graph_sizes, tables) if own.observation_mode == "graph" else None
        if self.action_mode == "choice":
            if self.graph_sizes:
                raise OptionError("action_mode 'choice' needs flat observations")
            self.predict, self.batch_mode = partial(_as_shares, self.predict, Choices(tables)), "share"


def _as_shares(predict: Callable[..., Any], choices: Choices, seen: Array, state: Any, start: Array) -> Any:
    chosen, state = as_pair(predict(seen.copy(), state, start, partial(choices.masks, seen)))
    return choices.shares(seen, chosen), state


def _graph_sizes(own: GraphSizes | None, tables: Tables) -> GraphSizes:
    """The scenario's, unless the agent takes only the padding that it was trained with."""
    needed = sizes_for(tables)
    if own and not own.hold(needed):
        raise UnsupportedScenarioError(f"the agent takes graphs of {own}, and {tables.name} needs {needed}")
    return own or needed
