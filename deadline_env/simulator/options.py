"""The options that every batch and every interface takes, and their checks."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from deadline_env.errors import OptionError
from deadline_env.simulator.arrays import Floats
from deadline_env.tables import Tables

ACTION_MODES = ("share", "priority")  # the simulator's own, in which an action has a number for each move
PENALTIES = ("excess", "prices", "none")

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Options:
    """`DeadlineEnv` tells what each means."""

    action_mode: str = "share"
    penalty: str = "excess"
    prices: Mapping[str, float] | None = None
    detailed_info: bool = False

    def __post_init__(self) -> None:
        one_of("action_mode", self.action_mode, (*ACTION_MODES, "choice"))
        one_of("penalty", self.penalty, PENALTIES)

    @classmethod
    def as_keywords(cls, function: Function) -> Function:
        """Show these options in place of a function's `**options`, for `help` and for libraries that inspect it."""
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        shown = [*own, *inspect.signature(cls).parameters.values()]
        vars(function)["__signature__"] = signature.replace(parameters=shown)
        return function


def one_of(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    if value not in allowed:
        raise OptionError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
    return value


def check_options(tables: Tables, action_mode: str, penalty: str, prices: Mapping[str, float] | None) -> Floats:
    """Returns the prices by node."""
    Options(action_mode=action_mode, penalty=penalty)
    if (penalty == "prices") != (prices is not None):
        raise OptionError('penalty="prices" and prices={node: price} go together')
    prices = {} if prices is None else prices
    if not isinstance(prices, Mapping):
        raise OptionError(f"prices must map node names to numbers, not be a {type(prices).__name__}")
    node_index = {name: index for index, name in enumerate(tables.node_names)}
    by_node = np.zeros(tables.num_nodes)
    for node, price in prices.items():
        if str(node) not in node_index:
            raise OptionError(f"prices: {tables.scenario.name} has no node {node!r}")
        if not isinstance(price, Real) or not 0 <= float(price) < math.inf:
            raise OptionError(f"prices: the price of {node!r} must be a finite number, 0 or more, not {price!r}")
        if price and math.isinf(tables.budget[node_index[str(node)]]):
            raise OptionError(f"prices: {node!r} has no budget, so it can have no price")
        by_node[node_index[str(node)]] = price
    return by_node
