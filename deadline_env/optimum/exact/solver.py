"""`solve_exact`: the true optimum of a tiny scenario, and its policy."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from deadline_env import limits
from deadline_env.errors import UnsupportedScenarioError
from deadline_env.optimum.exact.decomposition import Decomposition, binding_constraints, earning_flows, is_priced
from deadline_env.optimum.exact.flow_chain import arrival_cycle
from deadline_env.optimum.exact.network_chain import ALWAYS, MAX_PAIRS, NetworkChain
from deadline_env.optimum.exact.policy import ExactPolicy
from deadline_env.optimum.master import SolverError
from deadline_env.tables import TablesLike, compile_tables
from deadline_env.tables.arrays import Floats, Ints, Tables
from deadline_env.tables.constraints import Constraints

TARGET_GAP = 1e-11  # relative
MIXED_GAP, ACCEPTED_GAP = 1e-9, 1e-6  # with budgets or targets: the first where the master's own tolerance allows it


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
    low, high, pairs, odds = 0.0, 0.0, np.zeros((1, 1, 1), np.int64), ALWAYS
    if is_priced(constraints, flows):
        low, high, pairs, odds = _mixed(constraints, network)
    elif len(flows):
        low, high, best = deque(network.iterate(np.zeros(tables.num_moves), tables.weight, TARGET_GAP), maxlen=1).pop()
        pairs, odds = best[None], np.ones((1, *best.shape))
    policy = ExactPolicy(network, pairs, odds)
    return ExactOptimum(max(low, 0.0), max(high - low, 0.0), network.num_states, policy, tables.scenario.digest())


def _mixed(constraints: Constraints, network: NetworkChain) -> tuple[float, float, Ints, Floats]:
    """The best mix of policies, as one policy: in each state it follows each in proportion to its visits there."""
    tables, none = constraints.tables, np.zeros(0, np.int64)
    master = Decomposition(constraints, [network], none, lambda work: None, keep_policies=True)
    _, high = deque(master.brackets(MIXED_GAP), maxlen=1).pop()
    mix = [(each.policy, share) for each, share in zip(master.columns, master.shares, strict=False) if each.policy]
    # What the shares leave over goes to the policy that sends nothing, which is best where deliveries earn nothing.
    idle = deque(network.iterate(np.ones(tables.num_moves), np.zeros(tables.num_flows), 0), maxlen=1).pop().pairs
    mix.append(((idle, network.follow(idle[None], ALWAYS).visits), 1 - master.shares.sum()))
    pairs = np.array([own for (own, _), share in mix if share > 0])
    odds = np.array([share * visits for (_, visits), share in mix if share > 0])
    odds[0, odds.sum(axis=0) == 0] = 1  # a state that only an episode's start reaches
    odds /= odds.sum(axis=0)
    _, throughput, attempts = network.follow(pairs, odds)
    low = float(constraints.value(throughput @ tables.full_weight, constraints.usage(attempts, throughput)))
    if high - low > ACCEPTED_GAP * high > 0:
        raise SolverError(f"{tables.name}: the exact optimum is only known to lie between {low:.9g} and {high:.9g}")
    return low, high, pairs, odds


def _check_stateless(tables: Tables, flows: Ints) -> None:
    """Refuse what a policy over single observations cannot serve."""
    for flow in flows:
        if len(arrival_cycle(tables, flow) or ()) > 1:
            raise UnsupportedScenarioError(
                f"{tables.scenario.name}: the {tables.scenario.flows[flow].arrivals.kind} arrivals of flow "
                f"{tables.flow_names[flow]!r} have a phase that observations do not show. The exact solver needs "
                "bernoulli, poisson or whole constant arrivals"
            )
