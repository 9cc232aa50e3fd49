"""Flows that meet in hard limits as one decision process, solved by relative value iteration.

    h ← h + DAMPING · (Th - h),  where  Th(state) = max over allowed attempts of [ reward + E h(next state) ]

Given the attempts and the channels, flows move independently. So in each stage (see flow_chain.py) h is an array with
one axis per flow, and the mean over next states is one small matrix product per axis.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from deadline_env.compiled import kernel
from deadline_env.optimum.exact.exploration import explore, stages_of, too_large
from deadline_env.optimum.exact.flow_chain import Check, FlowChain, never_stop
from deadline_env.optimum.master import SolverError
from deadline_env.optimum.states import offsets
from deadline_env.tables import BASE_FEATURES
from deadline_env.tables.arrays import NO_CHANNEL, Floats, Ints, Tables

MAX_PAIRS = 10_000_000  # of a state and an action, if each is to have a number in memory
MAX_MEANS = 50_000_000  # the last flow's remainders × the pairs of the others
MAX_SWEEPS = 20_000
OUTCOME_SECONDS, STEP_SECONDS = 4e-9, 2e-4  # about what a sweep takes for an outcome, and for a product of matrices
OUTCOMES_AT_ONCE = 2**26  # between two checks of the time
SETTLED = 1e-11  # a change of the visits that counts as none
DAMPING = 0.9  # below 1, so that a periodic chain converges too
ALWAYS = np.ones((1, 1, 1))  # the odds of a policy that draws nothing


class Sweep(NamedTuple):
    """What one sweep proves about the best mean reward a slot."""

    low: float  # the policy earns at least this
    high: float  # and no policy earns more than this
    pairs: Ints  # (channel states, states) the policy: a flat index into the pairs of the state's stage


class Followed(NamedTuple):
    """What a policy does in the long run."""

    visits: Floats  # (channel states, states) the share of slots
    throughput: Floats  # (flows,)
    attempts: Floats  # (moves,)


class _Side(NamedTuple):
    """The pairs of one flow, or the joint pairs of several, grouped by their use of the hard limits."""

    order: Ints
    groups: Ints  # offsets into `order`
    state: Ints  # (pairs,)


class StageChain:
    """The flows' chains in one stage. Its states are the `columns` of the network's."""

    def __init__(self, chains: list[FlowChain], first: int, peaks: Ints) -> None:
        self.chains, self._peaks = chains, peaks
        self.shape = tuple(len(chain.states) for chain in chains)
        self.pair_shape = tuple(len(chain.attempts) for chain in chains)
        self.columns = slice(first, first + math.prod(self.shape))

    def maximise(self, rewards: list[Floats], later: Floats, check: Check) -> tuple[Floats, Ints]:
        """Th and the best pairs (channel states, states), from each flow's rewards and E h of the remainders."""
        *others, last = self.chains
        best = np.full((len(later), math.prod(self.shape[:-1]), len(last.states)), -np.inf)
        pairs = np.zeros(best.shape, np.int64)
        for now, outcomes in enumerate(last.outcomes):
            means = _along_axes([chain.outcomes[now] for chain in others], later[now]).reshape(outcomes.shape[1], -1)
            reward = _outer_sum([each[now] for each in rewards[:-1]]), rewards[-1][now]
            rows = outcomes.indptr.astype(np.uint64), outcomes.indices.astype(np.uint32), outcomes.data
            count, step = len(reward[0]), max(OUTCOMES_AT_ONCE // outcomes.nnz, 1)
            for start in range(0, count, step):
                end = min(start + step, count)
                check(STEP_SECONDS + OUTCOME_SECONDS * (end - start) * outcomes.nnz)
                _maximise(*self._sides, (start, end), reward, means, rows, best[now], pairs[now])
        return best.reshape(len(later), -1), pairs.reshape(len(later), -1)

    def remainders(self, pairs: Ints, visits: Floats) -> Floats:
        """(channel states, remainders) after a slot. The arguments are (policies, channel states, states)."""
        size, left = math.prod(self.pair_shape), []
        for now in range(pairs.shape[1]):
            taken: Floats = np.bincount(pairs[:, now].ravel(), visits[:, now].ravel(), size).astype(float)
            left.append(_along_axes([chain.outcomes[now].T for chain in self.chains], taken))
        return np.array(left)

    def mean_of(self, extreme: Callable[..., Floats], change: Floats) -> Floats:
        """(channel states,) Odoni's bound, taken for each phase: no action moves a phase off its stationary law."""
        change = change.reshape(len(change), *self.shape)
        for axis, chain in enumerate(self.chains, start=1):
            phases = (change.compress(chain.states[:, -1] == phase, axis) for phase in range(chain.period))
            change = np.stack([extreme(part, axis) for part in phases], axis)
        return change.reshape(len(change), -1).mean(axis=1)

    @cached_property
    def _sides(self) -> tuple[_Side, _Side, NDArray[np.bool_]]:
        """All flows but the last, the last, and which of their groups fit together under the hard limits."""
        (first, first_use), (last, last_use) = self._side(self.chains[:-1]), self._side(self.chains[-1:])
        return first, last, np.array([(use + last_use <= self._peaks).all(axis=1) for use in first_use])

    def _side(self, chains: list[FlowChain]) -> tuple[_Side, Ints]:
        """The joint pairs of these flows, and each group's use (groups, limits)."""
        state, group, use = np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros((1, len(self._peaks)), np.int64)
        users = sum(chain.use.any(axis=0).astype(int) for chain in self.chains)
        for chain in chains:
            own_use, own_group = np.unique(chain.use * (users > 1), axis=0, return_inverse=True)
            sums = (use[:, None] + own_use).reshape(len(use) * len(own_use), -1)
            use, merged = np.unique(np.minimum(sums, self._peaks + 1), axis=0, return_inverse=True)
            group = merged.ravel()[np.add.outer(group * len(own_use), own_group.ravel()).ravel()]
            state = np.add.outer(state * len(chain.states), chain.pair_state).ravel()
        return _Side(np.argsort(group, kind="stable"), offsets(np.bincount(group)), state), use


class NetworkChain:
    """Some flows of a scenario, with the channels that they meet. Raises `TooLargeError` past the given sizes.

    The joint state of the `followed` channels picks a stage, and that of the other `channels` a row of each array.
    """

    def __init__(
        self, tables: Tables, flows: Ints, most_states: int, most_pairs: int, check: Check = never_stop
    ) -> None:
        tables.require(BASE_FEATURES, "the exact solver")
        self.tables, self._check = tables, check
        self.followed = np.setdiff1d(tables.flow_channel[flows], NO_CHANNEL)
        on_links = tables.move_channel[np.isin(tables.move_flow, flows)]
        self.channels = np.setdiff1d(on_links, np.append(self.followed, NO_CHANNEL))
        stages = stages_of(tables, self.followed, self.channels, most_states)
        chains = explore(tables, flows, stages, most_states, most_pairs, check)
        sizes = [max(len(chain.attempts) for chain in own) for own in chains]
        # The last flow's pairs take no memory, so the largest goes last where that matters.
        order = np.argsort(sizes, kind="stable") if math.prod(sizes) > MAX_PAIRS else np.arange(len(sizes))
        self.flows = flows[order]
        self.stages: list[StageChain] = []
        for index in range(len(stages)):
            first = self.stages[-1].columns.stop if index else 0
            self.stages.append(stage := StageChain([chains[flow][index] for flow in order], first, tables.limit_peak))
            if chains and math.prod(stage.pair_shape[:-1]) * stage.chains[-1].outcomes[0].shape[1] > MAX_MEANS:
                raise too_large(tables, f"{MAX_MEANS:,} numbers in memory")
        self._shares = [stage.share for stage in stages]
        self._law = reduce(np.multiply.outer, (tables.channel_law[each] for each in self.channels), np.ones(1)).ravel()
        steps = [sparse.csr_array(tables.channel_transition[channel]) for channel in self.channels]
        # From a stage's remainders to the next one's states: both, its chance, and a matrix for each axis.
        self._between_slots = [
            (now, then, chance, [*steps, *(chain.arrivals[then] for chain in self.stages[now].chains)])
            for now in range(len(stages))
            for then, chance in stages[now].following.items()
        ]
        self._num_pairs = len(self._law) * sum(math.prod(stage.pair_shape) for stage in self.stages)
        self._relative = np.zeros((len(self._law), self.stages[-1].columns.stop))

    @property
    def num_states(self) -> int:
        return self._relative.size

    def iterate(self, move_prices: Floats, weight: Floats, target_gap: float) -> Iterator[Sweep]:
        """Sweep until the relative gap is met, at these prices and values of a delivery. A later call goes on."""
        rewards = [
            [
                weight[flow] * chain.delivered - chain.attempts @ move_prices[chain.moves]
                for flow, chain in zip(self.flows, stage.chains, strict=True)
            ]
            for stage in self.stages
        ]
        scale, relative = 0.0, self._relative
        for _ in range(MAX_SWEEPS):
            later: list[Any] = [0] * len(self.stages)
            for now, then, chance, matrices in self._between_slots:
                self._check(STEP_SECONDS)
                later[now] += chance * _along_axes(matrices, relative[:, self.stages[then].columns])
            found = [
                stage.maximise(reward, ahead.reshape(len(relative), -1), self._check)
                for stage, reward, ahead in zip(self.stages, rewards, later, strict=True)
            ]
            best, pairs = map(np.hstack, zip(*found, strict=True))
            change = best - relative
            low, high = self._mean_of(np.min, change), self._mean_of(np.max, change)
            yield Sweep(low, high, pairs)
            scale = max(scale, np.abs(best).max())
            if high - low <= target_gap * high + 8 * np.finfo(float).eps * scale:
                return
            relative += DAMPING * change
            for stage in self.stages:
                relative[:, stage.columns] -= relative[:, [stage.columns.start]]
        raise SolverError(
            f"{self.tables.name}: after {MAX_SWEEPS:,} sweeps the exact optimum is only known to lie between "
            f"{low:.9g} and {high:.9g}"
        )

    def follow(self, pairs: Ints, odds: Floats = ALWAYS, start: Floats | None = None) -> Followed:
        """Follow a policy that takes one of several `pairs` in each state, with these `odds`.

        Both arrays are (policies, channel states, states). It starts with empty queues, or from the visits `start`.
        """
        starts = (
            reduce(np.multiply.outer, (chain.start for chain in stage.chains), share * self._law)
            for stage, share in zip(self.stages, self._shares, strict=True)
        )
        visits = np.hstack([each.reshape(len(self._law), -1) for each in starts]) if start is None else start.copy()
        settled = SETTLED * self.tables.rate[self.flows].min(initial=1)  # the rarest flow's states must settle too
        steps = [(now, then, chance, [each.T for each in own]) for now, then, chance, own in self._between_slots]
        for _ in range(MAX_SWEEPS):
            self._check(STEP_SECONDS * len(steps) + 4 * OUTCOME_SECONDS * self._num_pairs)
            taken, change = odds * visits, -visits
            left = [stage.remainders(pairs[..., stage.columns], taken[..., stage.columns]) for stage in self.stages]
            for now, then, chance, matrices in steps:
                entering = _along_axes(matrices, left[now]).reshape(len(visits), -1)
                change[:, self.stages[then].columns] += chance * entering
            if np.maximum(np.abs(change) - SETTLED / 10 * visits, 0).sum() <= settled:
                break
            visits += DAMPING * change
        else:
            raise SolverError(f"{self.tables.name}: a policy's states do not settle in {MAX_SWEEPS:,} slots")
        throughput, attempts = np.zeros(self.tables.num_flows), np.zeros(self.tables.num_moves)
        for stage in self.stages:
            share, own_pairs = taken[..., stage.columns], np.unravel_index(pairs[..., stage.columns], stage.pair_shape)
            for flow, chain, own in zip(self.flows, stage.chains, own_pairs, strict=True):
                throughput[flow] += (share * np.take_along_axis(chain.delivered[None], own, axis=2)).sum()
                attempts[chain.moves] += np.bincount(own.ravel(), share.ravel(), len(chain.attempts)) @ chain.attempts
        return Followed(visits, throughput, attempts)

    def _mean_of(self, extreme: Callable[..., Floats], change: Floats) -> float:
        """Odoni's bound, taken for each state of the channels: no action moves those off their stationary law."""
        means = [self._law @ stage.mean_of(extreme, change[:, stage.columns]) for stage in self.stages]
        return float(np.dot(self._shares, means))


@kernel
def _maximise(
    first: _Side,
    last: _Side,
    fits: NDArray[np.bool_],
    span: tuple[int, int],
    reward: tuple[Floats, Floats],
    means: Floats,
    outcomes: tuple[NDArray[np.uint64], NDArray[np.uint32], Floats],
    best: Floats,
    pairs: Ints,
) -> None:
    """Take the mean over the last flow's outcomes and the best pair together, so that no array holds all pairs.

    It does so for the `span` of `first.order`.
    """
    starts, remainders, chances = outcomes
    for group in range(len(fits)):
        for pair in first.order[max(first.groups[group], span[0]) : min(first.groups[group + 1], span[1])]:
            later = means[:, pair].copy()
            best_here, pairs_here = best[first.state[pair]], pairs[first.state[pair]]
            for own_group in range(fits.shape[1]):
                if not fits[group, own_group]:
                    continue
                for own in last.order[last.groups[own_group] : last.groups[own_group + 1]]:
                    total = 0.0
                    for outcome in range(starts[own], starts[own + 1]):
                        total += chances[outcome] * later[remainders[outcome]]
                    total += reward[0][pair] + reward[1][own]
                    state, joint = last.state[own], pair * len(last.state) + own
                    if total > best_here[state] or (total == best_here[state] and joint > pairs_here[state]):
                        best_here[state], pairs_here[state] = total, joint


def _outer_sum(parts: list[Floats] | list[Ints]) -> Floats:
    return reduce(lambda total, part: np.add.outer(total, part).ravel(), parts, np.zeros(1))


def _along_axes(matrices: Sequence[sparse.csr_array], values: Floats) -> Floats:
    """Multiply each axis of a flat array by its own matrix. Each product moves its axis from first to last."""
    for matrix in matrices:
        values = (matrix @ values.reshape(matrix.shape[1], -1)).T
    return values.ravel()
