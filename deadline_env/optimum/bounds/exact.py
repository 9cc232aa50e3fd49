"""The exact optimum as a bound: the range that it is known to lie in, narrowed while there is time."""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from deadline_env import limits
from deadline_env.optimum.bounds.clock import Clock, OutOfTime
from deadline_env.optimum.bounds.result import Answer, Bound
from deadline_env.optimum.exact.decomposition import Decomposition, binding_constraints, earning_flows, is_priced
from deadline_env.optimum.exact.network_chain import MAX_PAIRS, NetworkChain
from deadline_env.optimum.master import SolverError
from deadline_env.tables import BASE_FEATURES
from deadline_env.tables.arrays import Ints, Tables
from deadline_env.tables.constraints import Constraints

TARGET_GAP = 1e-6  # relative
# Of one part. With a budget that can bind or a target, its pairs must fit in memory.
MAX_STATES, MAX_STREAMED_PAIRS = 10_000_000, 3_000_000_000


def exact_bound(tables: Tables, clock: Clock) -> Answer:
    """The optimum, or the range that it is known to lie in when the clock runs out.

    With a repeatable clock, each part must be within the limits of `solve_exact`.
    """
    tables.require(BASE_FEATURES, "the exact solver")
    clock.show("exact: listing states")
    low, high = 0.0, math.inf
    with suppress(OutOfTime):
        constraints, (groups, free_flows), networks = binding_constraints(tables), _split(tables), []
        for flows in groups:
            most_states = limits.MAX_EXACT_STATES if clock.repeatable else MAX_STATES
            most_pairs = MAX_PAIRS if clock.repeatable or is_priced(constraints, flows) else MAX_STREAMED_PAIRS
            networks.append(NetworkChain(tables, flows, most_states, most_pairs, clock.check))
        for low, high in Decomposition(constraints, networks, free_flows, clock.check).brackets(TARGET_GAP):
            clock.show(f"exact: between {low:.7g} and {high:.7g}")
    if high == math.inf:
        raise SolverError(f"{tables.name}: the time ran out before the exact solver had a bound. Allow more seconds")
    met = high - low <= TARGET_GAP * high
    words = (
        f"{high:.7g}, which is the optimum" if met else f"unfinished: the optimum is between {low:.7g} and {high:.7g}"
    )
    return Answer(Bound(high, (low, high), "exact", met, tables.scenario.digest()), words)


def _split(tables: Tables) -> tuple[list[Ints], Ints]:
    """The sets of flows that need value iteration, and the free flows."""
    constraints, flows = Constraints(tables), earning_flows(tables)
    limit_use = constraints.usage_by_flow(np.ones(tables.num_moves), tables.rate)[:, constraints.limits]
    free = (limit_use[flows].sum(axis=1) == 0) & ~np.isin(flows, tables.playout_flows)
    bound, use = flows[~free], limit_use[flows[~free]]
    graph = sparse.bmat([[sparse.eye(len(bound)), use], [use.T, None]])
    label = connected_components(graph, directed=False)[1][: len(bound)]
    return [bound[label == each] for each in np.unique(label)], flows[free]
