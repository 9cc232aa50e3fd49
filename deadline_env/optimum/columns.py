"""Column generation: the master LP sets prices, and the packet recursion answers with each flow's best plan."""

from typing import NamedTuple

import numpy as np

from deadline_env.optimum.master import Master, Mix, SolverError
from deadline_env.optimum.recursion import PacketRecursion, Plan
from deadline_env.tables.arrays import Floats, Ints
from deadline_env.tables.constraints import Constraints

TARGET_GAP = 1e-10  # relative, in all and for each flow
ACCEPTED_GAP = 1e-7  # when the master's own tolerance allows no better
MAX_ROUNDS = 5000


class Round(NamedTuple):
    """The columns that one run of the recursion gave."""

    prices: Floats  # (constraints,) enough to reproduce its plan
    flows: Ints
    delivered: Floats  # per packet


class Solution(NamedTuple):
    """An optimal mix of plans, and the prices that certify it."""

    value: float
    gap: float
    prices: Floats  # (constraints,) infinite where the capacity is 0
    throughput: Floats  # (flows,)
    plans: list[tuple[Round, Floats]]  # with the packets a slot of each flow that follows it


def maximise(recursion: PacketRecursion, constraints: Constraints) -> Solution:
    """The largest Σ weight × throughput + Σ bonus × min(throughput, target), with the `constraints`' own weights."""
    rate, weight, bonus = constraints.tables.rate, constraints.tables.weight, constraints.tables.bonus
    active, usable = rate > 0, constraints.capacity > 0
    usable[constraints.targets] &= bonus[constraints.tables.targeted] > 0
    capacity = constraints.capacity[usable]
    master = Master(np.where(active, rate, 1), capacity)
    mix = Mix(0.0, np.zeros(0), np.zeros(len(capacity)), np.zeros(len(rate)))
    rounds: list[Round] = []
    known: set[tuple[int, float, float]] = set()
    probe = np.sqrt(np.arange(2, 2 + len(capacity)) + np.pi)  # any generic vector: it tells columns apart

    def answer(master_prices: Floats) -> tuple[Floats, Plan, float]:
        """The prices of all constraints, the best plan at them, and the dual function."""
        prices = np.full(len(usable), np.inf)
        prices[usable] = master_prices
        plan = recursion.plan(*constraints.at(prices))
        return prices, plan, float(rate @ recursion.entry_values(plan) + master_prices @ capacity)

    while True:
        prices, plan, bound = answer(mix.prices)
        traffic = recursion.follow(plan)
        # Deliveries claim their bonus, and use up their target, only while that pays.
        claimed = traffic.delivered * (constraints.target_prices(prices) > 0)
        worth = weight * traffic.delivered + bonus * claimed
        use = constraints.usage_by_flow(recursion.move_attempts(traffic), claimed)[:, np.flatnonzero(usable)]
        flow_gaps = np.where(active, worth - use @ mix.prices - mix.flow_values, 0)  # per packet
        if bound - mix.value <= TARGET_GAP * mix.value and (flow_gaps <= TARGET_GAP * worth).all():
            break

        # The master cannot see a gain below its tolerance, and would be offered the same column for ever.
        better = np.flatnonzero((flow_gaps > np.finfo(float).eps * worth) & (worth > 0))
        columns = set(zip(better.tolist(), worth[better].tolist(), (use @ probe)[better].tolist(), strict=True)) - known
        if not columns or len(rounds) == MAX_ROUNDS:
            break
        known |= columns
        flows = np.sort([flow for flow, _, _ in columns])
        rounds.append(Round(prices, flows, traffic.delivered[flows]))
        master.add(flows, worth[flows], use[flows])
        mix = master.solve()

    if bound - mix.value > TARGET_GAP * mix.value:
        # Where traffic dwarfs a budget, a packet's value is 0 but for rounding error, which the rate then multiplies.
        raised, _, raised_bound = answer(mix.prices * (1 + 1e-12))
        if raised_bound < bound:
            prices, bound = raised, raised_bound
    gap = max(bound - mix.value, 0.0)
    if not gap <= ACCEPTED_GAP * mix.value:
        raise SolverError(
            f"{recursion.tables.name}: after {len(rounds)} rounds the optimum is only known to lie between "
            f"{mix.value:.9g} and {bound:.9g}"
        )
    throughput, plans, start = np.zeros(len(rate)), [], 0
    for each in rounds:
        carried = mix.carried[start : start + len(each.flows)]
        start += len(each.flows)
        if carried.any():
            throughput[each.flows] += carried * each.delivered
            plans.append((each, carried))
    return Solution(mix.value, gap, prices, throughput, plans)
