"""The hindsight bound: the mean, over random windows, of what a planner who knew the future could earn.

docs/bound-proofs.md has the proof. The method is the information relaxation of Brown, Smith and Sun (2010).
"""

from contextlib import suppress
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from deadline_env.errors import TooLargeError
from deadline_env.optimum.bounds.clock import Clock, OutOfTime
from deadline_env.optimum.bounds.rare_events import burst_sizes, highest_rates, unseen_worth
from deadline_env.optimum.bounds.result import Answer, Bound
from deadline_env.optimum.bounds.window import Draw, Window, draw, overhang, unfold
from deadline_env.optimum.bounds.window_prices import Priced, Rows, minimise
from deadline_env.optimum.master import SolverError
from deadline_env.optimum.states import members, offsets
from deadline_env.simulator import Batch
from deadline_env.tables import BASE_FEATURES, compile_tables
from deadline_env.tables.arrays import DELIVERED, DROPPED, Floats, Ints, Tables
from deadline_env.tables.constraints import Constraints

FEWEST_WINDOWS = 4
# The seam loosens the bound by about (LP - bound) × longest deadline ÷ a window's slots.
USUAL_SLOTS = 1500
FEWEST_DEADLINES = 4  # a window lasts at least this many of the longest deadline
USUAL_CHOICES, MAX_CHOICES = 250_000, 5_000_000  # in a window, where each takes up to 600 bytes
LIMIT_SHARE = 0.25  # of that memory, and of its time, that a choice takes for each further hard limit on its link
MAX_CELLS = 25_000_000  # a window's slots × the size of an observation
MOST_OUTCOMES = 4  # attempts under a higher peak keep their outcomes hidden: their mean is close to their sum
FASTEST = 300_000  # choices a second: twice the best speed that was measured
REPEATABLE_CHOICES, REPEATABLE_WINDOWS = 3_000_000, (8, 32)  # in all windows together; the fewest and the most
# Student's interval holds where rare events are worth less than this share of it: their count is then nearly normal.
ABSORBED = 0.2
MOST_WIDENED = 0.02  # as a share of the estimate, which beyond this replaces no proved value


class Calibration(NamedTuple):
    """What a pilot window fixes for all others. Any such numbers give a bound: these make it low and steady."""

    prices: Floats  # of the budgets and targets, each from 0 to its charge
    seam_prices: Floats  # (limits,)
    arrival_values: Floats  # (queues,) what one more arrival adds: its whole weight, if the pilot met none
    channel_values: list[Floats]  # for each channel, what a slot in each state adds


def hindsight_bound(tables: Tables, clock: Clock, seed: int, windows: int | None) -> Answer:
    """Average as many windows as asked for, or as a fixed amount of work allows, or until the clock runs out."""
    if windows or clock.repeatable:
        clock.allow()
    planner, (fewest, most) = Planner(tables, clock), REPEATABLE_WINDOWS
    size = f"hindsight windows, each of {planner.slots:,} slots and about {planner.choices:,.0f} possible attempts"
    if clock.repeatable and (windows := min(int(REPEATABLE_CHOICES / planner.choices), most)) < fewest:
        raise TooLargeError(f"{tables.name}: {fewest} {size}, are too much work. Call bound with a number of windows")
    if (1 + FEWEST_WINDOWS) * planner.choices > FASTEST * clock.seconds_left():
        raise SolverError(f"{tables.name}: too little time is left for {FEWEST_WINDOWS} {size}. Allow more seconds")
    samples: list[float] = []
    with suppress(OutOfTime):
        clock.show("hindsight: pilot window", 0 if windows else None)
        calibration = planner.calibrate(np.random.default_rng([seed, 0]))
        for index in islice(count(1), windows):
            samples.append(planner.sample(calibration, np.random.default_rng([seed, index])))
            clock.show(f"hindsight: {np.mean(samples):.5g} from {index} windows", index / windows if windows else None)
    windows = len(samples)
    if windows < FEWEST_WINDOWS:
        raise SolverError(
            f"{tables.name}: the time ran out after {windows} windows, and the hindsight bound needs "
            f"{FEWEST_WINDOWS}. Allow more seconds"
        )
    mean = max(float(np.mean(samples)), 0.0)
    student = float(stdtrit(windows - 1, 0.975) * np.std(samples, ddof=1) / np.sqrt(windows))
    unseen, cause = unseen_worth(planner.tables, calibration.channel_values, planner.slots, windows)
    widening = max(unseen - ABSORBED * student, 0.0)
    half, reliable = student + widening, widening <= MOST_WIDENED * mean
    words = f"estimated at {mean:.5g} ± {half:.2g}, from {windows:,} windows"
    if not reliable:
        words += f", which are too few for {cause}. Such an estimate replaces no proved value"
    found = Bound(mean, (max(mean - half, 0.0), mean + half), "hindsight", False, tables.scenario.digest(), windows)
    return Answer(found, words, reliable)


class Planner:
    """Draws windows of one scenario, and bounds what each can earn."""

    def __init__(self, tables: Tables, clock: Clock) -> None:
        tables.require(BASE_FEATURES, "the hindsight bound")
        self.tables = tables = _with_longest_deadlines(tables)
        self._clock, self._batch, self._seam = clock, Batch(tables, 1), overhang(tables)
        self._means, self._limits = Constraints(tables, limits=False), Constraints(tables, tables.budgeted[:0]).use
        delivering = np.flatnonzero(tables.move_next == DELIVERED)
        pairs = delivering, tables.move_flow[delivering]
        self._delivers = sparse.csr_array((np.ones(len(delivering)), pairs), (tables.num_moves, tables.num_flows))
        worth = tables.rate @ (tables.weight + tables.bonus * tables.target_ratio)
        self._unit = float(worth / (2 * tables.rate.sum())) if tables.rate.any() else 0.0
        self._outcome_limit = _outcome_limits(tables)[tables.move_link]
        alive = tables.entry_queue != DROPPED
        self._queue_rate = np.bincount(tables.entry_queue[alive], tables.entry_rate[alive], tables.num_queues)
        self.slots, self.choices = self._window_size()

    def calibrate(self, rng: np.random.Generator) -> Calibration:
        """Solve a pilot window, with the budgets and targets as constraints and its seam free of charge."""
        tables = self.tables
        window, row_limit, priced = self._solve(draw(self._batch, self.slots, rng, self._clock.check), None, rng)
        limit_prices = np.bincount(row_limit, priced.prices[: len(row_limit)], tables.num_limits).astype(float)
        prices = np.minimum(priced.prices[len(row_limit) :][: len(self._means.charge)], self._means.charge)
        arrived, earned = (
            np.bincount(window.state_queue, window.state_arrivals * each, tables.num_queues)
            for each in (1, priced.value[:-1])
        )
        move = window.choice_move
        worth = self._delivers @ self._means.at(prices)[1]
        gain = priced.attempts * (worth[move] + priced.value[window.choice_next] - priced.value[window.choice_wait])
        channel_values = []
        for channel, law in enumerate(tables.channel_law):
            on = tables.move_channel[move] == channel
            chances = tables.chances[tables.move_chance[move[on], None] + np.arange(len(law))]
            channel_values.append(gain[on] @ chances / self.slots)
        return Calibration(
            prices=prices,
            seam_prices=limit_prices / (self.slots - self._seam),
            arrival_values=np.where(
                arrived > 0, earned / np.maximum(arrived, 1), tables.full_weight[tables.queue_flow]
            ),
            channel_values=channel_values,
        )

    def sample(self, calibration: Calibration, rng: np.random.Generator) -> float:
        """One window's bound a slot, less control variates of mean 0."""
        tables, drawn = self.tables, draw(self._batch, self.slots, rng, self._clock.check)
        _, _, priced = self._solve(drawn, calibration, rng)
        total = priced.total + float(self._seam * calibration.seam_prices @ tables.limit_peak)
        luck = (drawn.arrivals.mean(axis=0) - self._queue_rate) @ calibration.arrival_values
        for channel, values in enumerate(calibration.channel_values):
            luck += values[drawn.channels[:, channel]].mean() - tables.channel_law[channel] @ values
        return float(total / self.slots + calibration.prices @ self._means.capacity - luck)

    def _solve(
        self, drawn: Draw, calibration: Calibration | None, rng: np.random.Generator
    ) -> tuple[Window, Ints, Priced]:
        """The window with its outcomes revealed, the hard limit of each of its first rows, and its prices."""
        tables, means, window = self.tables, self._means, unfold(self.tables, drawn, self._clock.check)
        move, slot = window.choice_move, window.choice_slot
        inner = (slot >= self._seam) & (slot < self.slots)  # the other slots hold packets of two windows
        move_prices, weight = means.at(0 * means.charge if calibration is None else calibration.prices)
        reward = window.choice_chance * (self._delivers @ weight)[move] - move_prices[move]
        draws = self._limits[move].tocoo()
        choice, limit = draws.row[inner[draws.row]], draws.col[inner[draws.row]]
        keys, use = _group(slot[choice] * tables.num_limits + limit, choice, len(move))
        row_limit = keys % max(tables.num_limits, 1)
        rows = Rows.hard(use, tables.limit_peak[row_limit].astype(float))
        if calibration is None:
            delivered = self._delivers[:, tables.targeted][move].T * window.choice_chance
            ceiling = np.append(np.full(len(tables.budgeted), np.inf), means.charge[means.targets])
            rows = _stack(
                rows, Rows(sparse.vstack([means.use[move].T, delivered]), self.slots * means.capacity, ceiling)
            )
        else:
            reward -= np.where(inner, 0, (self._limits @ calibration.seam_prices)[move])
        first = minimise(window, reward, rows, np.zeros(len(rows.capacity)), self._unit, self._clock.check)

        window, reward, rows = self._reveal_outcomes(window, reward, rows, inner, first.value, rng)
        start = np.pad(first.prices, (0, len(rows.capacity) - len(first.prices)))
        return window, row_limit, minimise(window, reward, rows, start, self._unit, self._clock.check)

    def _reveal_outcomes(
        self, window: Window, reward: Floats, rows: Rows, inner: np.ndarray, value: Floats, rng: np.random.Generator
    ) -> tuple[Window, Floats, Rows]:
        """Draw a number for each attempt that a limit allows in each slot, and charge for the luck that it brings."""
        tables = self.tables
        limit = self._outcome_limit[window.choice_move]
        outcomes = np.where(inner & (limit >= 0), np.append(tables.limit_peak, 0)[limit], 0)
        copies, turn = members(offsets(np.maximum(outcomes, 1)))  # one choice for each number that it could take
        window, outcomes = window.with_choices(copies), outcomes[copies]
        key = (window.choice_slot * tables.num_limits + limit[copies]) * MOST_OUTCOMES + turn
        keys, number = np.unique(key, return_inverse=True)
        chance = window.choice_chance
        outcome = np.where(outcomes > 0, rng.random(len(keys))[number] < chance, chance)
        # A delivery's luck is charged at its weight, so `reward` keeps the mean worth.
        charge = (outcome - chance) * (value[window.choice_next] - value[window.choice_wait])
        shared = np.flatnonzero(outcomes > 1)  # under a peak of 1, the limit's own row lets a number serve once
        keys, once = _group(key[shared], shared, len(copies))
        rows = _stack(rows._replace(use=rows.use[:, copies]), Rows.hard(once, np.ones(len(keys))))
        return window._replace(choice_chance=outcome), reward[copies] - charge, rows

    def _window_size(self) -> tuple[int, float]:
        """As many slots as fit, and about how many choices they hold. Even a window full of bursts must fit.

        A choice under several hard limits counts as more than one.
        """
        tables, shortest = self.tables, FEWEST_DEADLINES * (self._seam + 1)
        copies = np.maximum(np.append(tables.limit_peak, 1)[self._outcome_limit], 1)

        weighed = copies * (1 + LIMIT_SHARE * np.maximum(np.diff(self._limits.indptr) - 1, 0))
        # A slot holds each of a flow's moves once, if a packet arrived at the right time.
        bursts = highest_rates(tables) + (burst_sizes(tables, shortest) - 1) / shortest
        often, at_most = (np.minimum(rate, 1)[tables.move_flow] for rate in (tables.rate, bursts))
        usual, busiest, cells = max(often @ copies, 1), max(at_most @ weighed, 1), max(self._batch.layout.size, 1)
        if shortest * busiest > MAX_CHOICES or shortest * cells > MAX_CELLS:
            raise TooLargeError(
                f"{tables.name}: the longest deadline needs hindsight windows of {shortest:,} slots, with up to "
                f"{shortest * busiest:,.0f} possible attempts and {shortest * cells:,} observed numbers. "
                f"The limits are {MAX_CHOICES:,} and {MAX_CELLS:,}"
            )
        slots = max(shortest, int(min(USUAL_SLOTS, USUAL_CHOICES / usual, MAX_CHOICES / busiest, MAX_CELLS / cells)))
        return slots, slots * max(often @ weighed, 1)


def _with_longest_deadlines(tables: Tables) -> Tables:
    """Give playout flows their `max`: a packet with more time can do all that one with less can."""
    flows = list(tables.scenario.flows)
    for flow in tables.playout_flows:
        flows[flow] = flows[flow].model_copy(update={"deadline": max(flows[flow].deadline_law)})
    return compile_tables(tables.scenario.model_copy(update={"flows": tuple(flows)}))


def _outcome_limits(tables: Tables) -> Ints:
    """(links,) the limit whose numbers decide a link's outcomes, or -1 if they stay hidden.

    The more links share few numbers, the less a planner gains by choosing among them.
    """
    links, chosen = np.bincount(tables.limit_of_link, minlength=tables.num_limits), np.full(len(tables.link_names), -1)
    for limit in np.lexsort((links, -tables.limit_peak)):  # the best comes last
        if tables.limit_peak[limit] <= MOST_OUTCOMES:
            chosen[tables.limit_link[tables.limit_of_link == limit]] = limit
    return chosen


def _group(key: Ints, choice: Ints, choices: int) -> tuple[Ints, sparse.csr_array]:
    """The distinct keys, and for each a row that sums its choices."""
    keys, row = np.unique(key, return_inverse=True)
    return keys, sparse.csr_array((np.ones(len(row)), (row, choice)), (len(keys), choices))


def _stack(first: Rows, second: Rows) -> Rows:
    use = sparse.vstack([first.use, second.use], "csr")
    return Rows(use, np.append(first.capacity, second.capacity), np.append(first.ceiling, second.ceiling))
