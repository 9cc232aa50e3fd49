"""`solve_exact`: the true optimum of a tiny scenario, and its policy."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from deadline_env import limits
from deadline_env.errors import UnsupportedScenarioError
from deadline_env.optimum.exact.decomposition import (
    ROUNDING,
    Decomposition,
    binding_constraints,
    earning_flows,
    is_priced,
    value_of,
)
from deadline_env.optimum.exact.flow_chain import arrival_cycle, never_stop
from deadline_env.optimum.exact.network_chain import ALWAYS, MAX_PAIRS, Followed, NetworkChain
from deadline_env.optimum.exact.policy import ExactPolicy
from deadline_env.optimum.master import SolverError
from deadline_env.tables import TablesLike, compile_tables
from deadline_env.tables.arrays import Floats, Ints, Tables
from deadline_env.tables.constraints import Constraints

TARGET_GAP = 1e-11  # relative
MIXED_GAP, ACCEPTED_GAP = 1e-9, 1e-6  # with budgets or targets: the first where the master's own tolerance allows it
WIDEST_GAP = 1e-4


@dataclass(frozen=True)
class ExactOptimum:
    """The largest value of any policy that keeps the hard limits in every slot, and the budgets on average.

    Attributes:
        value: The policy earns at least this a slot.
        gap: No policy earns more than `value + gap`.
        states: The number of states of the whole network.
        policy: The optimal attempts in each state.
        scenario_digest: The digest of the scenario that was solved.

    Example:
        >>> solve_exact("relay").states
        1728
    """

    value: float
    gap: float
    states: int
    policy: ExactPolicy = field(repr=False, compare=False)
    scenario_digest: str | None = field(default=None, repr=False)


def solve_exact(scenario: TablesLike) -> ExactOptimum:
    """Solve a tiny scenario with its hard limits and playout buffers as they are.

    Budgets and targets get prices, and the best policies at several prices are mixed. `bound` finds the value of larger
    scenarios, but gives no policy.

    Args:
        scenario: A bundled scenario's name, a path, a dict or a `Scenario`.

    Returns:
        The optimum and its policy.

    Raises:
        TooLargeError: The scenario passes a limit of docs/limits.md.
        UnsupportedScenarioError: Arrivals depend on their past, or are Poisson at a node with no hard limit.
        SolverError: Value iteration does not converge.

    Example:
        >>> round(solve_exact("relay").value, 4), round(solve_exact("access-point").value, 4)
        (1.4168, 3.2394)
    """
    tables = compile_tables(scenario)
    flows = earning_flows(tables)
    _check_stateless(tables, flows)
    constraints, network = binding_constraints(tables), NetworkChain(tables, flows, limits.MAX_EXACT_STATES, MAX_PAIRS)
    if is_priced(constraints, flows):
        low, high, policy = _mixed(constraints, network)
    elif len(flows):
        low, high, best = deque(network.iterate(np.zeros(tables.num_moves), tables.weight, TARGET_GAP), maxlen=1).pop()
        policy = ExactPolicy(network, best[None], ALWAYS)
    else:
        low, high, policy = 0.0, 0.0, ExactPolicy(network, np.zeros((1, 1, 1), np.int64), ALWAYS)
    return ExactOptimum(max(low, 0.0), max(high - low, 0.0), network.num_states, policy, tables.scenario.digest())


def _mixed(constraints: Constraints, network: NetworkChain) -> tuple[float, float, ExactPolicy]:
    """The best mix of policies as one policy, with what that earns and what none passes."""
    tables = constraints.tables
    master = Decomposition(constraints, [network], np.zeros(0, np.int64), never_stop, keep_policies=True)
    _, high = deque(master.brackets(MIXED_GAP), maxlen=1).pop()
    mix = [(each.policy, share) for each, share in zip(master.columns, master.shares, strict=False) if each.policy]
    # What the shares leave over goes to the policy that sends nothing, which is best where deliveries earn nothing.
    idle = deque(network.iterate(np.ones(tables.num_moves), np.zeros(tables.num_flows), 0), maxlen=1).pop().pairs
    mix.append(((idle, network.follow(idle[None]).visits), 1 - master.shares.sum()))
    pairs, visits, shares = map(np.array, zip(*((*policy, share) for policy, share in mix if share > 0), strict=True))
    # Rounding error comes with the weights, and outweighs an optimum that is many orders below them.
    accepted = np.clip(ROUNDING * tables.full_weight.max(), ACCEPTED_GAP * high, WIDEST_GAP * high) or np.inf

    def earned(followed: list[Followed], shares: Floats) -> float:
        _, throughput, attempts = (np.tensordot(shares, each, 1) for each in zip(*followed, strict=True))
        return value_of(constraints, float(throughput @ tables.full_weight), constraints.usage(attempts, throughput))

    # Following each policy in proportion to its visits to the present state keeps the mix's means.
    odds = shares[:, None, None] * visits
    odds[0, odds.sum(axis=0) == 0] = 1  # a state that only an episode's start reaches
    odds /= odds.sum(axis=0)
    with suppress(SolverError):
        if high - (low := earned([network.follow(pairs, odds)], np.ones(1))) <= accepted:
            return low, high, ExactPolicy(network, pairs, odds)
    # But where little is left to chance, one policy's states never lead to another's. Then they take turns.
    turns = [network.follow(pairs[-1:])]
    for own in [*pairs, *pairs]:
        turns.append(network.follow(own[None], start=turns[-1].visits))
    if high - (low := earned(turns[-len(pairs) :], shares)) > accepted:
        raise SolverError(f"{tables.name}: the exact optimum is only known to lie between {low:.9g} and {high:.9g}")
    return low, high, ExactPolicy(network, pairs, shares[:, None, None], takes_turns=True)


def _check_stateless(tables: Tables, flows: Ints) -> None:
    """Refuse what a policy over single observations cannot serve."""
    for flow in flows:
        if len(arrival_cycle(tables, flow) or ()) > 1:
            raise UnsupportedScenarioError(
                f"{tables.name}: the {tables.scenario.flows[flow].arrivals.kind} arrivals of flow "
                f"{tables.flow_names[flow]!r} have a phase that observations do not show. The exact solver needs "
                "bernoulli, poisson or whole constant arrivals"
            )
