"""A batch of envs, stepped by one compiled call. It knows nothing of Gymnasium, episodes or time limits."""

from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy import empty
from numpy.typing import ArrayLike, NDArray

from deadline_env.compiled import entry_point
from deadline_env.errors import ActionError, OptionError, TooLargeError, whole_number
from deadline_env.limits import MAX_BATCH_CELLS
from deadline_env.simulator.arrays import Floats, Ints, Singles
from deadline_env.simulator.local_rewards import LocalRewards
from deadline_env.simulator.options import ACTION_MODES, Options, check_options, one_of
from deadline_env.simulator.packing import pack_simulation
from deadline_env.simulator.rules.packets import new_details
from deadline_env.simulator.slot import ENV_WORDS, Simulation, needs_extended
from deadline_env.simulator.step import RESTART, SHOW, STEP, advance, all_finite
from deadline_env.simulator.tally import Address, Meter
from deadline_env.simulator.threads import ThreadPool
from deadline_env.tables import ObservationLayout, TablesLike, compile_tables

MAX_THREADS = 256  # each has working memory the size of one env's tables
_FLOAT32, _INT64 = np.dtype(np.float32), np.dtype(np.int64)
_DETAILS = "arrived", "attempts", "successes"


class Slot(NamedTuple):
    """What one call gave, with a leading env axis. Nothing writes to these arrays again, unless `copy` is false.

    Attributes:
        observation: (envs, size) what the agent sees next.
        reward: (envs,) weighted deliveries, less the penalty.
        cost: (envs,) the change in total overspend.
        delivered: (envs, flows) packets.
        dropped: (envs, flows) packets.
        usage: (envs, nodes) the cost of each node's attempts.
        arrived: (envs, flows) the packets new in `observation`, and those that were hopeless at once.
        attempts: (envs, moves) like `arrived` and `successes`, None without `detailed_info`.
        successes: (envs, moves)

    Example:
        >>> sorted(Batch("relay", 2).reset().info())
        ['cost', 'delivered', 'dropped', 'usage']
    """

    observation: Singles
    reward: Floats
    cost: Floats
    delivered: Ints
    dropped: Ints
    usage: Floats
    arrived: Ints | None = None
    attempts: Ints | None = None
    successes: Ints | None = None

    def info(self) -> dict[str, Any]:
        """As a vector env's info."""
        info = {"delivered": self.delivered, "dropped": self.dropped, "usage": self.usage, "cost": self.cost}
        if self.attempts is not None:
            info.update(arrived=self.arrived, attempts=self.attempts, successes=self.successes)  # type: ignore[arg-type]
        return info


class SlotWithInfo(Slot):
    """Has more keys in its info. They are no fields, since programs unpack a `Slot`."""

    more: dict[str, Any]

    def info(self) -> dict[str, Any]:
        return super().info() | self.more


def with_info(slot: Slot, **more: Any) -> Slot:
    extended = SlotWithInfo(*slot)
    extended.more = more
    return extended


class Batch:
    """Independent copies of a scenario. An env's course depends on its own seed and actions alone.

    Args:
        tables: A bundled name, a path, a dict, a `Scenario` or `Tables`.
        num_envs: How many copies.
        action_mode: "share" or "priority", as in docs/environment.md.
        penalty: What the reward charges: "excess", "prices" or "none".
        prices: Each node's price, with `penalty="prices"`.
        detailed_info: Whether a `Slot` also holds the arrivals, attempts and successes.
        keep_traffic: Whether `traffic` can be read.
        num_threads: How many threads step the envs. It changes no result.
        copy: If false, every call returns the same arrays, and overwrites them.

    Raises:
        OptionError: If an option is faulty.
        TooLargeError: If the batch passes a limit of docs/limits.md.

    Example:
        >>> batch = Batch("relay", 4)
        >>> batch.seed(range(4))
        >>> first = batch.reset()
        >>> batch.step(np.ones((4, batch.tables.num_moves))).reward.shape
        (4,)
    """

    local_rewards: LocalRewards | None = None
    _meter: Meter | None = None

    @Options.as_keywords
    def __init__(
        self,
        tables: TablesLike,
        num_envs: int,
        *,
        keep_traffic: bool = False,
        num_threads: int = 1,
        copy: bool = True,
        **options: Any,
    ) -> None:
        own = Options(**options)
        self.tables = tables = compile_tables(tables)
        self.layout = ObservationLayout(tables)
        self.num_envs = num_envs = whole_number("num_envs", num_envs)
        self.action_mode, self.penalty, self.detailed_info = own.action_mode, own.penalty, bool(own.detailed_info)
        widest = max(tables.num_moves, self.layout.size, tables.num_flows, tables.num_nodes, 4 * ENV_WORDS)
        if num_envs * widest > MAX_BATCH_CELLS:
            raise TooLargeError(
                f"{tables.scenario.name}: {num_envs:,} envs of {widest:,} numbers each pass the limit of "
                f"{MAX_BATCH_CELLS:,}; use at most {MAX_BATCH_CELLS // widest:,} envs"
            )
        if whole_number("num_threads", num_threads) > MAX_THREADS:
            raise OptionError(f"num_threads must be at most {MAX_THREADS}, not {num_threads:,}")
        by_node = check_options(tables, one_of("action_mode", own.action_mode, ACTION_MODES), own.penalty, own.prices)
        self._sim = pack_simulation(tables, self.layout, num_envs, own.action_mode, own.penalty, by_node)
        self._threads = min(num_threads, num_envs)
        self._pool = ThreadPool(self._sim, self._threads) if self._threads > 1 else None
        if self.detailed_info or keep_traffic:
            self.keep_traffic()
        self._action_shape = num_envs, tables.num_moves
        self._widths = self.layout.size, tables.num_flows, tables.num_nodes
        self._single_shape: tuple[int, ...] | None = None  # set once step_single may run: one check covers all
        self._single_reward, self._single_cost = empty(1), empty(1)
        self._seeded = np.zeros(num_envs, bool)
        self._started = False
        self._reused = None if copy else self._new_outputs()
        self._load_kernels()

    @property
    def simulation(self) -> Simulation:
        """The state itself, for compiled code that reads it."""
        return self._sim

    @property
    def slots(self) -> Ints:
        """(envs,) slots since each env's reset."""
        return self._sim.slots.copy()

    @property
    def debts(self) -> Floats:
        """(envs, budgeted nodes)"""
        return self._sim.budgets.debt.reshape(self.num_envs, self._sim.budgets.count).copy()

    def counts(self, env: int) -> Ints:
        """(queues,) the packets that one env holds."""
        state, counts = self._sim.packets, np.zeros(self._sim.network.queues, np.int64)
        queues, packets = state.held.reshape(self.num_envs, -1, 2)[env, : state.occupied[env]].T
        counts[queues] = packets
        return counts

    def keep_traffic(self) -> None:
        """From the next call on, record what `traffic` returns. This changes no trajectory."""
        if not self._sim.details.kept:
            self.close()
            self._sim = self._sim.replace(details=new_details(self._sim.network, self.num_envs))
            self._pool = self._pool and ThreadPool(self._sim, self._threads)

    def keep_local_rewards(self) -> None:
        """From the next `step` on, `local_rewards.last` has each node's part of the reward."""
        self.local_rewards = LocalRewards(self.tables, self.num_envs)
        if self.local_rewards.needs_traffic:
            self.keep_traffic()

    def count_in(self, address: Address) -> None:
        """From now on, this batch and its copies add what they play to a tally."""
        self._meter = Meter(address, self.tables.name)
        self._meter.watch(self._sim)

    def traffic(self, env: int) -> tuple[Ints, Ints]:
        """(moves,) one env's attempts and successes in the last call. `keep_traffic` records them without copying."""
        _, attempts, successes = self.traffic_views()
        return attempts[env].copy(), successes[env].copy()

    def traffic_views(self) -> tuple[Ints, ...]:
        """Every env's arrivals (envs, flows), attempts and successes (envs, moves). Each call overwrites them."""
        if not self._sim.details.kept:
            raise OptionError("traffic needs a batch made with keep_traffic=True or detailed_info=True")
        details = (getattr(self._sim.details, name) for name in _DETAILS)
        return tuple(each.reshape(self.num_envs, len(each) // self.num_envs) for each in details)

    def seed(self, seeds: Sequence[int | np.random.Generator | None]) -> None:
        """Give each env new streams from a seed or a generator. None keeps the streams that an env has."""
        check_seeds(seeds, self.num_envs, self._meter.address if self._meter else None)
        streams = self._sim.streams.reshape(self.num_envs, ENV_WORDS)
        for env, seed in enumerate(seeds):
            if seed is not None or not self._seeded[env]:
                streams[env] = np.random.default_rng(seed).integers(2**64, size=ENV_WORDS, dtype=np.uint64)
                self._seeded[env] = True

    def reset(self, mask: NDArray[np.bool_] | None = None) -> Slot:
        """Start the chosen envs anew, all by default. The others show their observation, and zeros elsewhere."""
        if not self._started:
            if mask is not None and not np.all(mask):
                raise OptionError("the first reset must cover every env")
            self.seed([None] * self.num_envs)
        if self._meter is not None:
            self._meter.address.note_use()  # a forked process has its envs without loading them
        self._sim.order[:] = RESTART if mask is None else np.where(mask, RESTART, SHOW)
        self._started = True
        self._single_shape = self._action_shape[1:] if self.num_envs == 1 else None
        return self._advance(np.empty(0, np.float32))

    def step(self, actions: ArrayLike, restart: NDArray[np.bool_] | None = None) -> Slot:
        """One slot. Envs marked in `restart` are reset instead. A bad action raises before anything changes."""
        if not self._started:
            raise OptionError("reset must come before the first step")
        ready = self.as_actions(actions)
        if restart is None:
            slot = self._advance(ready)
        else:
            try:
                self._sim.order[restart] = RESTART
                slot = self._advance(ready)
            finally:
                self._sim.order[:] = STEP
        if self.local_rewards is not None:
            self.local_rewards.update(self._sim, slot.delivered, slot.usage)
        return slot

    def step_single(self, action: Any) -> tuple[Singles, float, dict[str, Any]]:
        """`step` for a batch of one, without the env axis: the observation, the reward and the info."""
        if not (type(action) is np.ndarray and action.dtype is _FLOAT32 and action.flags.carray):
            action = as_float32(action)
        if action.shape != self._single_shape:
            self._refuse_single(action)
        if not self._all_finite(action):
            raise not_finite(action[None])
        size, flows, nodes = self._widths
        observation, usage = empty(size, _FLOAT32), empty(nodes)
        delivered, dropped = empty(flows, _INT64), empty(flows, _INT64)
        reward, cost = self._single_reward, self._single_cost
        self._kernel(self._sim, self._extended, 0, 1, action, observation, reward, cost, delivered, dropped, usage)
        if self.local_rewards is not None:
            self.local_rewards.update(self._sim, delivered[None], usage[None])
        info = {"delivered": delivered, "dropped": dropped, "usage": usage, "cost": cost[0]}
        if self.detailed_info:
            info.update((name, getattr(self._sim.details, name).copy()) for name in _DETAILS)
        return observation, reward.item(), info

    def _refuse_single(self, action: Singles) -> NoReturn:
        if self.num_envs > 1:
            raise OptionError(f"step_single needs a batch of one env, not {self.num_envs}")
        if not self._started:
            raise OptionError("reset must come before the first step")
        raise ActionError(f"an action must have shape {self._single_shape}, not {action.shape}")

    def as_actions(self, actions: Any) -> Singles:
        """The array that `step` would act on."""
        if not (type(actions) is np.ndarray and actions.dtype is _FLOAT32 and actions.flags.carray):
            actions = as_float32(actions)
        if actions.shape != self._action_shape:
            raise ActionError(f"actions must have shape (envs, moves) = {self._action_shape}, not {actions.shape}")
        return actions

    def _new_outputs(self) -> tuple[Any, ...]:
        """In the order of a `Slot`."""
        envs, (size, flows, nodes) = self.num_envs, self._widths
        by_flow = empty((envs, flows), _INT64), empty((envs, flows), _INT64)
        return empty((envs, size), _FLOAT32), empty(envs), empty(envs), *by_flow, empty((envs, nodes))

    def _advance(self, actions: Singles) -> Slot:
        outputs, flat_actions = self._reused or self._new_outputs(), actions.ravel()
        flat = map(np.ndarray.ravel, outputs)
        if self._pool is None and self._all_finite(flat_actions):
            self._kernel(self._sim, self._extended, 0, self.num_envs, flat_actions, *flat)
        elif self._pool is None or not self._pool.advance(self._extended, flat_actions, *flat):
            raise not_finite(actions)
        if self.detailed_info:
            return Slot(*outputs, *(each if self._reused else each.copy() for each in self.traffic_views()))
        return Slot(*outputs)

    def _load_kernels(self) -> None:
        singles, floats, ints = empty(0, _FLOAT32), empty(0), empty(0, _INT64)
        self._extended, outputs = needs_extended(self._sim), (singles, floats, floats, ints, ints, floats)
        self._kernel = entry_point(
            advance, self._sim, self._extended, 0, 0, singles, *outputs, announce="the simulator"
        )
        self._all_finite = entry_point(all_finite, singles)

    def close(self) -> None:
        """Stop the threads. They start again if they are needed."""
        if self._pool is not None:
            self._pool.close()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kernel": None, "_all_finite": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        # Unpickling may hand over read-only arrays.
        self._seeded, self._single_reward, self._single_cost = self._seeded.copy(), empty(1), empty(1)
        reused = state.get("_reused")
        self._reused = reused and tuple(each.copy() for each in reused)
        if self._meter is not None:
            self._meter.watch(self._sim)
        self._load_kernels()


def check_seeds(seeds: Sequence[Any], envs: int, counted_in: Address | None) -> None:
    if len(seeds) != envs:
        raise OptionError(f"{envs} envs need as many seeds, not {len(seeds)}")
    for seed in seeds:
        if not (seed is None or isinstance(seed, np.random.Generator)):
            whole_number("seed", seed, 0)
    if counted_in:
        counted_in.check_seeds(seeds)


def not_finite(actions: Singles) -> ActionError:
    env, move = np.argwhere(~np.isfinite(actions))[0]
    place = f"move {move}" if len(actions) == 1 else f"env {env}, move {move}"
    return ActionError(f"the action for {place} is {'NaN' if np.isnan(actions[env, move]) else 'infinite'}")


def as_numbers(actions: Any) -> NDArray[Any]:
    try:
        values = np.asarray(actions)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ActionError(f"an action must be an array of numbers: {error}") from None
    if values.dtype.kind not in "biuf":
        raise ActionError(f"an action must hold real numbers, not {values.dtype}")
    return values


def as_float32(actions: Any) -> Singles:
    """A fresh float32 array, in which finite values stay finite."""
    values = as_numbers(actions)
    with np.errstate(over="ignore"):
        narrow = np.array(values, dtype=np.float32, order="C")
    if values.dtype.kind == "f" and values.itemsize > 4 and not all_finite(narrow.ravel()):
        return np.where(np.isfinite(values), np.clip(values, -1, 1), values).astype(np.float32, order="C")
    return narrow
