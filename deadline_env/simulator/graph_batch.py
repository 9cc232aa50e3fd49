"""A batch with graph observations: of one scenario, or of a family, with another network in each env and episode."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deadline_env.errors import ActionError, OptionError, TooLargeError, whole_number
from deadline_env.families import Family
from deadline_env.limits import MAX_BATCH_CELLS
from deadline_env.simulator.arrays import Ints
from deadline_env.simulator.batch import Batch, Slot, as_float32, check_seeds, with_info
from deadline_env.simulator.graph_view import MOVE, GraphView, Mask, checked_actions, copy_of, read_only
from deadline_env.simulator.options import Options
from deadline_env.simulator.tally import Address
from deadline_env.tables import Structure, TablesLike, compile_tables, structure_of
from deadline_env.tables.graph import Graph, blank_graph, env_part, sizes_for

ENDLESS = 2**62  # the networks that an env draws from, in a family that has no end


class GraphBatch:
    """Has the arguments and methods of `Batch`. Its slots hold a graph for an observation.

    Each array of a slot is padded as the graph's table is, and `attempts` and `successes` follow the action's elements.

    Attributes:
        source: The family, or the scenario.
        tables: None for a family.
        sizes: The rows of the graph's tables.
    """

    _counted_in: Address | None = None

    def __init__(
        self, source: TablesLike | Family, num_envs: int, *, num_threads: int = 1, copy: bool = True, **options: Any
    ) -> None:
        options.pop("keep_traffic", None)  # the counts need it in any case
        own = Options(**options)
        if own.action_mode == "choice":
            raise OptionError("action_mode 'choice' needs flat observations, of one scenario")
        networks = source if isinstance(source, Family) else compile_tables(source)
        self._family = networks if isinstance(networks, Family) else None
        self.tables = None if isinstance(networks, Family) else networks
        self.source, self.sizes = getattr(networks, "scenario", networks), sizes_for(networks)
        self.num_envs = num_envs = whole_number("num_envs", num_envs)
        self.action_mode, self.penalty, self.detailed_info = own.action_mode, own.penalty, bool(own.detailed_info)
        if num_envs * (widest := sum(array.size for array in blank_graph(self.sizes).values())) > MAX_BATCH_CELLS:
            raise TooLargeError(
                f"{networks.name}: {num_envs:,} graphs of {widest:,} numbers each pass the limit of "
                f"{MAX_BATCH_CELLS:,}; use at most {MAX_BATCH_CELLS // widest:,} envs"
            )
        self._graph = blank_graph(self.sizes, num_envs)
        self._views: dict[int, GraphView] = {}  # by their first env
        self._generators = [np.random.default_rng() for _ in range(num_envs if self._family else 0)]
        self._networks = np.zeros(num_envs, np.int64)
        self._started, self._show_graph = False, copy_of if copy else read_only
        if self.tables is not None:
            batch = self._batch_of(self.tables, num_envs, prices=own.prices, num_threads=num_threads)
            self._views[0] = GraphView(batch, self._graph)
        elif own.penalty == "prices" or own.prices is not None or num_threads != 1:
            raise OptionError(f"prices and num_threads are for one scenario, and {networks.name} is a family")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._networks = np.array(state.get("_networks", [-1] * self.num_envs))  # an earlier release kept none

    @property
    def slots(self) -> Ints:
        """(envs,) slots since each env's reset."""
        return np.concatenate([view.batch.slots for view in self._views.values()])

    def structure(self, env: int) -> Structure:
        """The network that an env plays in its present episode."""
        return structure_of(self.view_of(env)[0].batch.tables)

    def view_of(self, env: int) -> tuple[GraphView, int]:
        """The view that holds an env, and the env's place in its batch."""
        if not self._views:
            raise OptionError("an env of a family has no network before its first reset")
        return (self._views[env], 0) if self._family else (self._views[0], env)

    def keep_traffic(self) -> None:
        """It is always kept."""

    def count_in(self, address: Address) -> None:
        """As `Batch.count_in`."""
        self._counted_in = address
        for view in self._views.values():
            view.batch.count_in(address)

    def seed(self, seeds: Sequence[int | np.random.Generator | None]) -> None:
        """As `Batch.seed`. In a family, an env's seed also chooses its networks."""
        if not self._family:
            self._views[0].batch.seed(seeds)
            return
        check_seeds(seeds, self.num_envs, self._counted_in)
        for env, seed in enumerate(seeds):
            if seed is not None:
                self._generators[env] = np.random.default_rng(np.random.default_rng(seed).integers(2**63, size=4))

    def checked_networks(self, network: Any) -> list[int | None]:
        """For each env, the network that a reset's option asks for: one number, or a list in which None draws one."""
        assert self._family is not None
        asked = list(network) if isinstance(network, list | tuple) or np.ndim(network) else [network] * self.num_envs
        if len(asked) != self.num_envs:
            raise OptionError(f"{self.num_envs} envs need as many networks, not {len(asked)}")
        count = self._family.networks or ENDLESS
        for each in asked:
            if each is not None and whole_number("network", each, 0) >= count:
                raise OptionError(f"network must be below {count:,}, not {each}")
        return asked

    def reset(self, mask: Mask | None = None, networks: Sequence[int | None] = ()) -> Slot:
        """As `Batch.reset`. `networks` is what `checked_networks` returned."""
        chosen = np.ones(self.num_envs, bool) if mask is None else np.array(mask)
        if not (self._started or chosen.all()):
            raise OptionError("the first reset must cover every env")
        self._draw_networks(chosen, networks)
        self._started = True
        return self._show([view.batch.reset(chosen[view.rows]) for view in self._views.values()], chosen)

    def step(self, actions: ArrayLike, restart: Mask | None = None) -> Slot:
        """As `Batch.step`. Element i of an action belongs to the i-th move listed, and the rest are ignored."""
        if not self._started:
            raise OptionError("reset must come before the first step")
        ready = checked_actions(actions, self._graph)
        if restart is None:
            return self._show([view.batch.step(view.flat_actions(ready)) for view in self._views.values()], None)
        slots = [
            view.batch.reset() if first in drawn else view.batch.step(view.flat_actions(ready), restart[view.rows])
            for drawn in [self._draw_networks(restart)]
            for first, view in self._views.items()
        ]
        return self._show(slots, restart)

    def step_single(self, action: Any) -> tuple[Graph, float, dict[str, Any]]:
        """As `Batch.step_single`."""
        if (given := as_float32(action)).shape != (self.sizes.moves,):
            raise ActionError(f"an action must have shape {(self.sizes.moves,)}, not {given.shape}")
        slot = self.step(given[None])
        return env_part(slot.observation, 0), slot.reward.item(), env_part(slot.info(), 0)

    def close(self) -> None:
        """As `Batch.close`."""
        for view in self._views.values():
            view.batch.close()

    def _batch_of(self, scenario: TablesLike, envs: int, **options: Any) -> Batch:
        return Batch(scenario, envs, action_mode=self.action_mode, penalty=self.penalty, keep_traffic=True, **options)

    def _draw_networks(self, chosen: Mask, asked: Sequence[int | None] = ()) -> list[int]:
        """Give these envs of a family their next networks. Returns the envs that got one."""
        if self._family is None:
            return []
        envs = np.flatnonzero(chosen).tolist()
        for env in envs:
            generator = self._generators[env]
            drawn = generator.integers(self._family.networks or ENDLESS)  # in any case, so that the traffic is the same
            own = asked[env] if asked else None
            self._networks[env] = drawn if own is None else own
            batch = self._batch_of(self._family[int(self._networks[env])], 1)
            batch.seed([generator])
            if self._counted_in:
                batch.count_in(self._counted_in)
            self._views[env] = GraphView(batch, self._graph, env)
        return envs

    def _show(self, slots: list[Slot], restarted: Mask | None) -> Slot:
        envs, sizes = self.num_envs, self.sizes
        delivered, dropped, arrived = np.zeros((3, envs, sizes.flows), np.int64)
        (reward, cost), usage = np.zeros((2, envs)), np.zeros((envs, sizes.nodes))
        details = [arrived, *np.zeros((2, envs, sizes.moves), np.int64)] if self.detailed_info else []
        for view, slot in zip(self._views.values(), slots, strict=True):
            rows, flows = view.rows, slot.delivered.shape[1]
            reward[rows], cost[rows], usage[rows, : slot.usage.shape[1]] = slot.reward, slot.cost, slot.usage
            delivered[rows, :flows], dropped[rows, :flows] = slot.delivered, slot.dropped
            if details:
                arrived[rows, :flows], *by_move = view.batch.traffic_views()
                env, item = np.nonzero(self._graph["move_mask"][rows])
                for listed, counts in zip(details[1:], by_move, strict=True):
                    listed[rows][env, item] = counts[env, self._graph["move_index"][rows][env, item, MOVE]]
            view.update(slot, None if restarted is None else restarted[rows])
        slot = Slot(self._show_graph(self._graph), reward, cost, delivered, dropped, usage, *details)  # type: ignore[arg-type]
        return with_info(slot, network=self._networks.copy()) if self._family else slot
