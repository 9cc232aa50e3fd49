"""packet-ppo: PPO in which each packet is an agent, and pays its node's price for an attempt.

It knows a `Structure`, and holds no model of the links. With V a packet's value, an attempt's gain over waiting is

    gain = delivery + V(where it is next) - V(had it waited) - cost × max(0, price + debt_gain × shown debt)

Without hard limits, each packet chooses among its moves and waiting, and the chances are the action's shares. With
them, each limit chooses among the moves that draw on it, and the logits are the action's priority scores. An option's
advantage is its gain less the mean gain of its choice. V and each move's mean gain are tables of running means.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium.spaces import Space
from torch import Tensor, nn

from agents.learner import Tensors
from agents.local.ppo import (
    MAX_LOGIT,
    LocalLearner,
    LocalPolicy,
    Singles,
    Terms,
    as_scores,
    as_tensor,
    log_softmax_with_waiting,
)
from agents.local.settings import PacketPPOSettings
from agents.packet_ac.topology import topology_of
from deadline_env.interfaces.common import NO_TIME_LIMIT
from deadline_env.tables import BASE_FEATURES, ObservationLayout, Structure, Tables, structure_of
from deadline_env.tables.arrays import DELIVERED, Floats, Ints

DEBT, SURPLUS, BUFFER, BACKLOG = range(4)  # the columns of the features
GAIN = 4  # on the features and the biases, which Adam's small steps would otherwise move too slowly
MAX_EXCESS = 10  # of a budget in one slot, so that a budget of 0 moves its price by finite steps
PRIORITY_SPENDING = 0.98  # priority mode allows no overspend, so there a price aims at this part of the budget


class Held(NamedTuple):
    """One row for each move that holds a packet, in any env. A row shows only what the move's own node sees."""

    env: Ints
    move: Ints
    queue: Ints  # numbers the pairs of env and queue from 0
    packets: Floats
    context: Ints  # the joint state of its flow's channels
    features: Singles


class Reader:
    """From observations to rows, and from logits to actions."""

    def __init__(self, structure: Structure, space: Space) -> None:
        structure.require(BASE_FEATURES, "packet-ppo")
        self.structure, self.layout = structure, ObservationLayout(structure, space)
        known, layout = topology_of(structure), self.layout
        self.num_contexts, self._context_stride = known.contexts, known.context_stride[:-1].astype(np.float64)
        self.action_mode: Any = "priority" if structure.num_limits else "share"
        self._shown = {
            DEBT: (layout.debts, structure.budgeted, structure.num_nodes, structure.queue_node),
            SURPLUS: (layout.surpluses, structure.targeted, structure.num_flows, structure.queue_flow),
            BUFFER: (layout.buffers, structure.playout_flows, structure.num_flows, structure.queue_flow),
        }

    def read(self, observations: Singles) -> Held:
        structure, counts = self.structure, observations[:, self.layout.counts]
        env, queue = np.divmod(np.flatnonzero(counts > 0), structure.num_queues)
        count, features = counts[env, queue], np.zeros((len(env), 4), np.float32)
        for column, (part, owners, size, owner_of) in self._shown.items():
            if len(owners):
                shown = np.zeros((len(observations), size), np.float32)
                shown[:, owners] = observations[:, part]
                features[:, column] = shown[env, owner_of[queue]]
        node = env * structure.num_nodes + structure.queue_node[queue]
        features[:, BACKLOG] = np.log1p(np.bincount(node, count))[node] / 4
        packets, context = count * self.layout.count_scale[queue], self.contexts(observations, env, queue)
        if structure.num_moves == structure.num_queues:
            return Held(env, queue, np.arange(len(env)), packets, context, features)
        row, move = members(structure.queue_moves, queue)
        return Held(env[row], move, row, packets[row], context[row], features[row])

    def contexts(self, observations: Singles, env: Ints, queue: Ints) -> Ints:
        if self.num_contexts == 1:
            return np.zeros_like(env)
        by_flow = self.layout.decode_channels(observations) @ self._context_stride
        return by_flow[env, self.structure.queue_flow[queue]].astype(np.int64)

    def actions(self, envs: int, held: Held, logits: Singles, noise: Floats | float) -> Singles:
        """Gumbel noise on scores makes each limit's choice a softmax. Shares need none: the env rounds them."""
        actions = np.full((envs, self.structure.num_moves), -1, np.float32)
        if self.action_mode == "priority":
            actions[held.env, held.move] = as_scores(logits + noise)
        else:
            odds = np.exp(logits)
            actions[held.env, held.move] = 2 * odds / (1 + np.bincount(held.queue, odds))[held.queue] - 1
        return actions


def members(offsets: Ints, owners: Ints) -> tuple[Ints, Ints]:
    """Every member of the owners' ranges, after the place of its owner in `owners`."""
    sizes = offsets[owners + 1] - offsets[owners]
    place = np.repeat(np.arange(len(owners)), sizes)
    return place, np.arange(len(place)) + (offsets[owners] + sizes - np.cumsum(sizes))[place]


class Actor(nn.Module):
    """Each held move's logit against waiting, from an embedding of the move, its context and its features."""

    def __init__(self, reader: Reader, hidden: int) -> None:
        super().__init__()
        moves, self.contexts = reader.structure.num_moves, reader.num_contexts
        self.embedding = nn.Parameter(0.1 * torch.randn(moves, hidden))
        self.bias = nn.Parameter(torch.zeros(moves * self.contexts))
        self.first, self.last = nn.Linear(4, hidden), nn.Linear(hidden, 1)
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)

    def forward(self, held: Held) -> Tensor:
        inputs = held.move, held.move * self.contexts + held.context, GAIN * held.features
        move, cell, features = (as_tensor(each, self.bias.device) for each in inputs)
        hidden = torch.relu(self.embedding.index_select(0, move) + self.first(features))
        return (self.last(hidden)[:, 0] + GAIN * self.bias.index_select(0, cell)).clamp(-MAX_LOGIT, MAX_LOGIT)


class PacketPolicy(LocalPolicy):
    """Its `multipliers` are the budgeted nodes' learned prices, by name. Acting does not need them."""

    def __init__(self, reader: Reader, settings: PacketPPOSettings, tensors: Tensors, device: str) -> None:
        weights = {name: tensor for name, tensor in tensors.items() if name != "prices"}
        super().__init__(reader.layout.size, lambda: Actor(reader, settings.hidden), weights, device)
        self._reader, self.action_mode = reader, reader.action_mode
        self._weights["prices"] = tensors["prices"]
        names = [reader.structure.node_names[node] for node in reader.structure.budgeted]
        self.multipliers = dict(zip(names, tensors["prices"].tolist(), strict=True))

    def _act(self, observations: Singles, rng: np.random.Generator | None) -> Singles:
        held, envs, noise = self._reader.read(observations), len(observations), 0.0
        if rng is not None and self.action_mode == "priority":
            draws = rng.gumbel(size=(envs, self._reader.structure.num_moves + 1))  # the last is waiting's
            noise = draws[held.env, held.move] - draws[held.env, -1]
        return self._reader.actions(envs, held, self.actor(held).cpu().numpy(), noise)


class Choices(NamedTuple):
    """A choice is among some rows and waiting. A queue makes it once for each packet, and a limit for each place."""

    row: Ints  # (options,)
    choice: Ints  # (options,)
    times: Floats  # (choices,)
    is_limit: Ints  # (choices,)


class Minibatch(NamedTuple):
    """One slot of every env. The last three have an element for each option, and then for each choice's waiting."""

    held: Held
    choices: Choices
    log_chance: Tensor
    advantage: Tensor
    weight: Tensor


class PacketPPO(LocalLearner):
    Settings = PacketPPOSettings

    def _start(self) -> None:
        structure = self._structure = structure_of(self.tables)
        mode = "priority" if structure.num_limits else "share"
        options = {"action_mode": mode, "penalty": "none", "detailed_info": True, "max_episode_steps": NO_TIME_LIMIT}
        self.envs = self.make_env.vector(self.settings.envs, copy=False, **options)
        self._reader = Reader(structure, self.envs.single_observation_space)
        self.networks = nn.ModuleDict({"actor": Actor(self._reader, self.settings.hidden)})
        unit, dearest = structure.full_weight.max() or 1, structure.dearest_cost
        self._weight, self._bonus = structure.weight / unit, structure.bonus / unit
        self._price_unit, self._move_node = unit / np.where(dearest > 0, dearest, 1), structure.move_node
        is_priced = np.isfinite(structure.budget)[self._move_node]
        self._priced_cost = is_priced * structure.move_cost / dearest[self._move_node]
        self.estimates = {
            # Means, and the evidence behind them. V has a last row of zeros, for packets that have left.
            "values": np.zeros((2, structure.num_queues + 1, self._reader.num_contexts)),
            "gains": np.zeros((2, structure.num_moves, self._reader.num_contexts)),
            "prices": np.zeros(structure.num_nodes),
            "mean_prices": np.zeros(len(structure.budgeted)),  # as charged, with the debts' part
            "bonuses": np.zeros(structure.num_flows),
        }

    def _update(self) -> None:
        first, final = self.settings.first_entropy_weight, self.settings.final_entropy_weight
        rollout = [self._play() for _ in range(self.settings.rollout_slots)]
        self.improve(rollout, self._terms, final * (first / final) ** self.remaining)

    @torch.no_grad()
    def _play(self) -> Minibatch:
        """One slot in every env, and what it teaches about values and prices."""
        structure, settings, reader = self._structure, self.settings, self._reader
        held, surpluses = reader.read(self.observations), reader.layout.decode_surpluses(self.observations)
        env, move, queue = held.env, held.move, structure.move_queue[held.move]
        logits, noise = self.networks["actor"](held), 0.0
        if reader.action_mode == "priority":
            noise = self.rng.gumbel(size=len(env)) - self.rng.gumbel(size=settings.envs)[env]
        self.observations, *_, info = self.envs.step(reader.actions(settings.envs, held, logits.cpu().numpy(), noise))
        attempts, successes = info["attempts"][env, move], info["successes"][env, move]

        # What the attempts gained over waiting, in all, and what one is expected to gain.
        values, mean_gains = self.estimates["values"][0], self.estimates["gains"][0]
        context, flow = reader.contexts(self.observations, env, queue), structure.queue_flow[queue]
        waited, moved = values[structure.queue_wait[queue], context], values[structure.move_next[move], context]
        bonus = self.estimates["bonuses"][flow] - settings.debt_gain * held.features[:, SURPLUS]
        moved += (structure.move_next[move] == DELIVERED) * (self._weight[flow] + bonus.clip(0, self._bonus[flow]))
        price = self.estimates["prices"][self._move_node[move]] + settings.debt_gain * held.features[:, DEBT]
        charge = self._priced_cost[move] * np.maximum(price, 0)
        earned = successes * (moved - waited)
        gained, expected = earned - attempts * charge, mean_gains[move, held.context] - charge

        choices = self._choices(held)
        row, choice, times = choices.row, choices.choice, choices.times
        log_chance = self._log_chances(logits, choices)
        chance = log_chance.exp().cpu().numpy()
        baseline = np.bincount(choice, chance[: len(row)] * expected[row], len(times))
        waits = times - np.bincount(choice, attempts[row], len(times))
        if structure.num_limits:  # limits that overlap block each other's draws, so each option counts by its chance
            gain, taken = expected, np.append(times[choice], times) * chance
            gained -= attempts * self._tolls(held, choices, attempts, waits, expected)
        else:
            gain, taken = gained / np.maximum(attempts, 1), np.append(attempts[row], waits)
        advantage = np.append(gain[row] - baseline[choice], -baseline)

        share = 1 / np.bincount(held.queue)[held.queue]  # a queue's packets are spread over its rows
        self._follow("values", queue, held.context, share * held.packets * waited + gained, share * held.packets)
        self._follow("gains", move, held.context, earned, attempts)
        self._move_prices(info["usage"].mean(axis=0))
        if len(structure.targeted):
            self._move_bonuses(info["delivered"].mean(axis=0), surpluses)
        return Minibatch(held, choices, log_chance, self.tensor(advantage), self.tensor(taken / max(times.sum(), 1)))

    def _choices(self, held: Held) -> Choices:
        structure, rows = self._structure, np.arange(len(held.move))
        packets = np.zeros(held.queue.max(initial=-1) + 1)
        packets[held.queue] = held.packets
        if not structure.num_limits:
            return Choices(rows, held.queue, packets, np.zeros(len(packets), np.int64))
        # Limits are numbered below 0, env by env. A move that draws on none is left to its queue.
        row, use = members(structure.link_limits, structure.move_link[held.move])
        limit, free = structure.limit_of_link[use], rows[np.bincount(row, minlength=len(rows)) == 0]
        owner = np.append(~(held.env[row] * structure.num_limits + limit), held.queue[free])
        owners, first, choice = np.unique(owner, return_index=True, return_inverse=True)
        row, most = np.append(row, free), np.append(structure.limit_peak[limit], held.packets[free])
        times = np.minimum(most[first], np.bincount(choice, held.packets[row], len(owners)))
        return Choices(row, choice, times, (owners < 0).astype(np.int64))

    def _tolls(self, held: Held, choices: Choices, attempts: Ints, waits: Floats, expected: Floats) -> Floats:
        """What an attempt costs others: the expected gain of the best packet that it keeps out of a full limit."""
        unsent = held.packets > np.bincount(held.queue, attempts)[held.queue]
        best, tolls = np.zeros(len(waits)), np.zeros(len(attempts))
        np.maximum.at(best, choices.choice, (expected * unsent)[choices.row])
        np.maximum.at(tolls, choices.row, (best * choices.is_limit * (waits == 0))[choices.choice])
        return np.minimum(tolls, np.maximum(expected, 0))

    def _follow(self, name: str, row: Ints, context: Ints, totals: Floats, samples: Floats | Ints) -> None:
        """Move a table's cells to the mean of their samples, of which the older count for less."""
        means, evidence = self.estimates[name].reshape(2, -1)
        cell = row * self._reader.num_contexts + context
        new = np.bincount(cell, samples, len(means))
        evidence[:] = self.settings.value_memory * evidence + new
        means += (np.bincount(cell, totals, len(means)) - new * means) / (evidence + 1)

    def _move_prices(self, usage: Floats) -> None:
        """A node's price follows its own relative overspend, and its debt."""
        structure, nodes, prices = self._structure, self._structure.budgeted, self.estimates["prices"]
        aim = structure.budget[nodes] * (PRIORITY_SPENDING if structure.num_limits else 1)
        overspend = (usage[nodes] - aim) / np.maximum(aim, 1e-3 * structure.slot_cost)
        shown, means = self.observations[:, self._reader.layout.debts].mean(axis=0), self.estimates["mean_prices"]
        prices[nodes] = np.maximum(prices[nodes] + self._price_step(overspend, shown), 0)
        means += (1 - self.settings.value_memory) * ((prices[nodes] + self.settings.debt_gain * shown).clip(0) - means)

    def _move_bonuses(self, delivered: Floats, surpluses_before: Floats) -> None:
        """What a target adds to its flow's weight follows its relative shortfall in the same way."""
        layout, flows, bonuses = self._reader.layout, self._structure.targeted, self.estimates["bonuses"]
        shortfall = (surpluses_before - layout.decode_surpluses(self.observations)).mean(axis=0)
        required = np.maximum(delivered[flows] + shortfall, 1e-3)
        step = self._price_step(shortfall / required, -self.observations[:, layout.surpluses].mean(axis=0))
        bonuses[flows] = np.clip(bonuses[flows] + step, 0, self._bonus[flows])

    def _price_step(self, excess: Floats, shown_debts: Singles) -> Floats:
        settings = self.settings
        from_debt = settings.debt_rate * settings.debt_gain * shown_debts
        return settings.price_rate * self.remaining * np.minimum(excess, MAX_EXCESS) + from_debt

    def _log_chances(self, logits: Tensor, choices: Choices) -> Tensor:
        options = logits.index_select(0, self.tensor(choices.row))
        return log_softmax_with_waiting(options, self.tensor(choices.choice), len(choices.times))

    def _terms(self, batch: Minibatch) -> Terms:
        log_chance, choices = self._log_chances(self.networks["actor"](batch.held), batch.choices), batch.choices
        times = np.append(choices.times[choices.choice], choices.times) / max(choices.times.sum(), 1)
        entropy = -(self.tensor(times) * log_chance.exp() * log_chance).sum()
        return Terms(log_chance - batch.log_chance, batch.advantage, batch.weight, entropy)

    def policy(self) -> PacketPolicy:
        prices = self.estimates["mean_prices"] * self._price_unit[self._structure.budgeted]
        tensors = self.networks["actor"].state_dict() | {"prices": torch.tensor(prices)}
        return PacketPolicy(self._reader, self.settings, tensors, self.device)

    @classmethod
    def load_policy(cls, tables: Tables, settings: Any, tensors: Tensors, device: str = "cpu") -> PacketPolicy:
        return PacketPolicy(Reader(structure_of(tables), ObservationLayout(tables).space()), settings, tensors, device)
