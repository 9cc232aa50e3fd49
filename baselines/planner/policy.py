"""Playing fitted values: from an observation to packets, and from the search's attempts to an action."""

import numpy as np

from baselines.base import Baseline, Rows, State
from baselines.planner.model import Model
from baselines.planner.search import Search, choose, new_search, set_price
from baselines.planner.values import Values, add_channels, add_group, no_packets
from deadline_env.compiled import Bundle, Zeros, inlined, lean_kernel, list_positive, row, subroutine, wide
from deadline_env.simulator.arrays import STREAM_WORDS, Indices, Words
from deadline_env.tables import Tables
from deadline_env.tables.arrays import Floats
from deadline_env.tables.observation import LARGEST_COUNT


class Player(Bundle):
    search: Search
    stream: Words
    size: int  # of an observation
    queues: int
    moves: int
    channels: int
    first_debt: int  # its column
    channel_columns: Indices  # offsets
    count_scale: Floats
    debt_scale: Floats
    queue_moves: Indices
    occupied: Indices  # scratch
    group_queue: Indices


class FittedPolicy(Baseline):
    """In each slot, the attempts that are best by these values. A budget's price rises with its node's debt."""

    name = "planner"

    def __init__(self, tables: Tables, model: Model, values: Values) -> None:
        super().__init__(tables)
        self.model, self.values = model, values
        layout, packets, channels = self.layout, no_packets(model), len(tables.channel_names)
        self._player = Player(
            search=new_search(model, values, packets, np.zeros(channels + 1, np.int32)),
            stream=Zeros(STREAM_WORDS),
            size=layout.size,
            queues=tables.num_queues,
            moves=tables.num_moves,
            channels=channels,
            first_debt=layout.debts.start,
            channel_columns=layout.channels.start + layout.channel_offsets,
            count_scale=layout.count_scale,
            debt_scale=layout.debt_scale,
            queue_moves=tables.queue_moves,
            occupied=Zeros(tables.num_queues + 1),
            group_queue=Zeros(len(packets.kind)),
        )

    def _act(self, observations: Rows, memory: State) -> Rows:
        actions = np.empty((len(observations), self._num_moves), np.float32)
        _play(self._player, observations, actions)
        return actions


@lean_kernel
def _play(player: Player, observations: Rows, actions: Rows) -> None:
    for env in range(len(observations)):
        action = row(actions, env, player.moves)
        begin_action(player, row(observations, env, player.size), action)
        for part in range(player.search.model.parts):
            candidates, _ = choose(player.search, part, 0.0, player.stream)
            write_attempts(player, candidates, action)


@subroutine
def begin_action(player: Player, observation: Rows, action: Rows) -> None:
    """Give the search the observation's packets, channel states and prices, and let the action send nothing."""
    search, model, packets = player.search, player.search.model, player.search.packets
    for move in range(player.moves):
        action[move] = -1
    for budget in range(model.budgets):
        shown = np.float64(observation[player.first_debt + budget])
        set_price(search, budget, player.debt_scale[budget] * shown / max(1 - abs(shown), 2.0**-25))
    for channel in range(player.channels):
        first, end = player.channel_columns[channel], player.channel_columns[channel + 1]
        state = 0
        while first + state + 1 < end and observation[first + state] < 0.5:
            state += 1
        search.channel_states[channel] = state
    for part in range(model.parts):
        packets.end[part] = packets.start[part]
        add_channels(model, packets, part, search.channel_states)
    for item in range(list_positive(observation, player.queues, player.occupied)):
        queue = player.occupied[item]
        kind, count = model.queue_class[queue], min(observation[queue] * player.count_scale[queue], LARGEST_COUNT)
        part = wide(model.class_part[kind])
        player.group_queue[packets.end[part]] = queue
        add_group(packets, part, kind, max(int(count + 0.5), 1))


@inlined
def write_attempts(player: Player, candidates: int, action: Rows) -> None:
    """Ask for the attempts that the search has chosen, as shares of their queues."""
    search, packets = player.search, player.search.packets
    for one in range(candidates):
        group = search.group[one]
        move = search.move[one] - search.model.class_moves[packets.kind[group]]
        action[player.queue_moves[player.group_queue[group]] + move] = 2 * search.amount[one] / packets.count[group] - 1
