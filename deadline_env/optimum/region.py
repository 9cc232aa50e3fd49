"""The rate region: which timely throughputs the flows can have together. It is a polytope, as the LP's image."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from deadline_env.errors import OptionError
from deadline_env.optimum.columns import maximise
from deadline_env.optimum.prices import from_names, place_of
from deadline_env.optimum.recursion import PacketRecursion
from deadline_env.tables import TablesLike
from deadline_env.tables.arrays import Floats
from deadline_env.tables.constraints import Constraints

FLAT = 1e-9  # a point this near an edge, as a part of the region's width and height, is no corner
SHORTFALL = 1e-7  # a flow that gets all but this part of what it asks for is served


@dataclass(frozen=True)
class RateRegion:
    """The frontier between two flows while the others send nothing.

    Attributes:
        flows: The two flows' names.
        corners: Pairs of throughputs, from (0, most of the second) to (most of the first, 0).
        attainable: Whether policies reach the frontier. If not, it is an outer bound.

    Example:
        >>> rate_region("relay", "f1", "f2").attainable
        False
    """

    flows: tuple[str, str]
    corners: tuple[tuple[float, float], ...]
    attainable: bool


def rate_region(scenario: TablesLike, first: str, second: str) -> RateRegion:
    """Find every corner of two flows' frontier. Each edge is pushed outwards along its normal, until none moves.

    Args:
        scenario: A bundled scenario's name, a path, a dict or a `Scenario`.
        first: The name of the flow on the first axis.
        second: The name of another flow.

    Returns:
        The frontier.

    Raises:
        OptionError: A name is no flow's, or both are the same.
        TooLargeError: The scenario passes the limits of `solve`.

    Example:
        >>> len(rate_region("crossroads", "f1", "f2").corners)
        6
    """
    recursion = PacketRecursion(scenario)
    tables = recursion.tables
    places = {name: place for place, name in enumerate(tables.flow_names)}
    flows = [place_of("rate_region", "flow", places, name) for name in (first, second)]
    if flows[0] == flows[1]:
        raise OptionError(f"rate_region needs two different flows, but got {first!r} twice")

    def farthest(direction: Floats) -> Floats:
        weight, none = np.zeros((2, tables.num_flows))
        weight[flows] = direction
        return maximise(recursion, Constraints(replace(tables, weight=weight, bonus=none))).throughput[flows]

    size = np.array([farthest(axis) @ axis for axis in np.eye(2)])
    found, ahead = [np.array([0.0, 1.0])], [np.array([1.0, 0.0])]  # in units of `size`
    while ahead and size.all():
        normal = _normal(found[-1], ahead[-1])
        point = farthest(np.maximum(normal, 0) / size) / size
        if normal @ (point - found[-1]) > FLAT:
            ahead.append(point)
            continue
        # Where a whole edge is farthest, the LP may have returned a point inside it.
        if len(found) > 1 and _normal(found[-2], ahead[-1]) @ (found[-1] - found[-2]) <= FLAT:
            found.pop()
        found.append(ahead.pop())
    corners = dict.fromkeys((x, y) for x, y in (np.array(found + ahead) * size).tolist())
    return RateRegion((str(first), str(second)), tuple(corners), tables.attainable)


def is_achievable(scenario: TablesLike, throughput: Mapping[str, float]) -> bool | None:
    """Whether some policy gives each named flow at least this many timely deliveries a slot.

    Args:
        scenario: A bundled scenario's name, a path, a dict or a `Scenario`.
        throughput: Deliveries a slot, by flow name. A flow that is left out asks for none.

    Returns:
        True or False. With hard limits or playout deadlines the LP is only an outer bound, so inside it the answer
        is None: not known.

    Raises:
        OptionError: A name is no flow's, or a throughput is negative or not a number.
        TooLargeError: The scenario passes the limits of `solve`.

    Example:
        >>> is_achievable("crossroads", {"f1": 0.1}), is_achievable("crossroads", {"f1": 0.5})
        (True, False)
    """
    recursion = PacketRecursion(scenario)
    tables = recursion.tables
    wanted = from_names("throughput", "flow", tables.flow_names, throughput)
    if not wanted.any():
        return True
    if (wanted * (1 - SHORTFALL) > tables.rate).any():
        return False
    # Each flow earns the part of its wish that is met, so all are met just if the optimum meets them.
    bonus = np.divide(wanted[wanted > 0].min(), wanted, out=np.zeros_like(wanted), where=wanted > 0)
    ratio = wanted / np.where(wanted > 0, tables.rate, 1)
    wishes = replace(tables, weight=0 * bonus, bonus=bonus, target_ratio=ratio, targeted=np.flatnonzero(wanted))
    served = maximise(recursion, Constraints(wishes)).throughput
    if (served < wanted * (1 - SHORTFALL)).any():
        return False
    return True if tables.attainable else None


def _normal(left: Floats, right: Floats) -> Floats:
    """The unit normal of an edge, pointing away from the origin."""
    normal = np.array([left[1] - right[1], right[0] - left[0]])
    return normal / np.hypot(*normal)
