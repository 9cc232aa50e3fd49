"""What the generalist learns within a life: chances from the graph's counts, tolls, and a price for each budget.

A price is base · exp(`price_push`). The base follows the price, ever more slowly, which brings the debt back to the
reserve.
"""

from collections.abc import Sequence

import numpy as np
from torch import nn

from agents.generalist.settings import GeneralistSettings
from agents.generalist.union import disjoint_union, starts
from agents.packet_ac.actor import Decision, decide, move_temperatures
from agents.packet_ac.candidates import Observed, Singles, describe_candidates
from agents.packet_ac.critic import count_tolls, critic_values, no_evidence
from agents.packet_ac.topology import topology_of
from baselines.theory.life_prices import FIRST_SLOTS, price_push, surplus_discount
from deadline_env.tables import Structure
from deadline_env.tables.arrays import Floats
from deadline_env.tables.graph import Graph, graph_column

PLANS_PER_AGE = 256  # an old life's estimates change slowly, so it plans after this part of its age
MOST_PUSH = 5  # on the logarithm of a price


class Lives:
    """Lives that began in the same slot. They share no node, link or flow, and so nothing that they learn."""

    def __init__(self, structures: Sequence[Structure], settings: GeneralistSettings, network: nn.Sequential) -> None:
        self._settings, self._network = settings, network
        self.known = known = topology_of(disjoint_union(structures))
        self._first_move = starts([each.num_moves for each in structures])
        self._temperatures = move_temperatures(known, settings.temperature, settings.contest_temperature)
        self._evidence = no_evidence(known)
        self._log_base = np.full(len(known.budgeted), np.log(settings.first_price))
        self._channels = np.zeros((1, len(known.channel_size)), np.int64)
        self._age = self._next_plan = 0

    def act(self, graph: Graph, rng: np.random.Generator | None) -> tuple[Singles, Decision]:
        """One slot's actions. The graph has a row for each of the lives."""
        observed = self._observe(graph)
        if self._age >= self._next_plan:
            self._plan(graph, observed)
        listed = graph["move_mask"] > 0
        move = graph_column(graph, "move_index", "move")[listed] + self._first_move.repeat(listed.sum(axis=1))
        count = graph_column(graph, "moves", "count")[listed].astype(np.int64)
        rows = describe_candidates(self.known, self.values, observed, np.zeros_like(move), move, count)
        decision = decide(self.known, self._network, observed, rows, self._temperatures, rng, tolls=True)
        self._age += 1
        count_tolls(self.known, self._evidence, move, decision.choice.toll, count * self._age)  # recent ones count most
        actions = np.full(listed.shape, -1, np.float32)
        actions[listed] = decision.shares
        return actions, decision

    def _observe(self, graph: Graph) -> Observed:
        known, settings, budgeted = self.known, self._settings, self.known.budgeted
        debt, cost = _read(graph, "node", "debt")[budgeted], known.cost_unit[budgeted]
        push = price_push(debt, known.budget, cost, self._age, settings.reserve, settings.price_scale)
        push = np.clip(push, -MOST_PUSH, MOST_PUSH)
        prices, debts = np.zeros((2, 1, known.nodes))
        prices[0, budgeted], debts[0, budgeted] = np.exp(self._log_base + push) / cost, debt / known.debt_unit
        self._log_base += settings.price_rate / (self._age + FIRST_SLOTS) * push
        np.clip(self._log_base, np.log(settings.least_price), MOST_PUSH, out=self._log_base)

        if fading := len(known.channel_size) - 1:
            before, self._channels[0, :-1] = self._channels[0, :-1].copy(), _read(graph, "channel", "state")
            self._evidence.switches[np.arange(fading), before, self._channels[0, :-1]] += self._age > 0
        buffers, (fullness, extra_weight) = (
            _read(graph, "flow", "buffer")[known.playout_flows],
            np.zeros((2, 1, len(known.weight))),
        )
        fullness[0, known.playout_flows] = buffers / known.playout_max
        contexts = self._channels @ known.context_stride
        return Observed(self._channels, contexts, prices, debts, extra_weight, buffers.astype(np.int64)[None], fullness)

    def _plan(self, graph: Graph, observed: Observed) -> None:
        known, settings, evidence = self.known, self._settings, self._evidence
        evidence.attempts[:], evidence.successes[:] = (
            _read(graph, "link", "attempts"),
            _read(graph, "link", "successes"),
        )
        evidence.prices[:] = observed.prices[0]
        if len(targeted := known.targeted):
            counts = (_read(graph, "flow", name)[targeted] for name in ("deliveries", "arrivals", "target"))
            evidence.target_prices[:] = known.bonus[targeted] * np.clip(1 - surplus_discount(*counts), 0, 1)
        self.values = critic_values(known, evidence, settings.temperature, settings.optimism)
        self._next_plan = self._age + max(settings.plan_slots, self._age // PLANS_PER_AGE)


def _read(graph: Graph, table: str, name: str) -> Floats:
    """A column without its padding, life after life, as the union orders it."""
    return graph_column(graph, f"{table}s", name)[graph[f"{table}_mask"] > 0].astype(float)
