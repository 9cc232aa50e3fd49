"""The check that an agent is local: what one node does must not change with what only other nodes see.

The agent is shown a recorded run again, and then the same run as one node saw it, with all else taken from another
run. It guards against accidents, not cheats: a leak that waits for a late slot or a rare state can pass.
"""

import numpy as np

from deadline_env.errors import AgentError, DeadlineError
from deadline_env.evaluation.agent import Array, as_pair
from deadline_env.evaluation.episodes import Episodes
from deadline_env.evaluation.generators import seeded_globals
from deadline_env.evaluation.player import Player
from deadline_env.tables import ObservationLayout

SLOTS = 240
MAX_RECORDED = 20_000_000  # numbers in one recording. A larger batch is checked for fewer slots
ROUNDING = 1e-5
# A sequential probability ratio test. By Ville's inequality, an honest node is refused at most once in REFUSE checks.
LEAK_AGREES, ACCEPT, REFUSE = 0.9, 0.15, 1e7
MAX_ROUNDS = 200


def check_local(player: Player, episodes: int, slots: int) -> None:
    """Raise an `AgentError` that names a node whose actions depend on more than the history of its own view."""
    tables = player.tables
    if player.graph_sizes:
        raise AgentError("an agent that sees graphs has the central view: only flat observations can be split by node")
    layout = ObservationLayout(tables)
    slots = min(slots, SLOTS, max(MAX_RECORDED // (episodes * max(layout.size, tables.num_moves, 1)), 10))
    run, other = (_recorded(player, episodes, slots, seed) for seed in (0, 1))
    usual = _replayed(player, run, 0)
    has_packets = run[..., tables.move_queue] > 0  # other actions have no effect
    for node in np.unique(tables.move_node).tolist():
        own, moves = layout.node_indices(node), slice(*tables.node_moves[node : node + 2])
        mixed = other.copy()
        mixed[..., own] = run[..., own]
        counts = has_packets[..., moves]
        try:
            change = _change(_replayed(player, mixed, 0, moves), usual[..., moves], counts)
            leaks = change.any() and _is_systematic(player, run, mixed, moves, counts, change)
        except DeadlineError:  # it refuses the mixture, so it read two nodes' views together
            leaks = True
        if leaks:
            raise AgentError(
                f"the agent is not local: the actions of node {tables.node_names[node]!r} change with what only other "
                "nodes see. Look for batch normalisation, a mean or attention across nodes, or use the central view"
            )


def _is_systematic(player: Player, run: Array, mixed: Array, moves: slice, counts: Array, total: Array) -> bool:
    """Whether new seeds keep changing the actions in the direction of the changes so far.

    An honest agent's actions differ too, if its random draws fall otherwise. Then each direction is as likely as the
    other. The two replays come in a random order, so that this also holds for an agent that drifts from call to call.
    """
    order, odds = np.random.default_rng(moves.start), 1.0
    for seed in range(1, MAX_ROUNDS):
        actions = {side: _replayed(player, (run, mixed)[side], seed, moves) for side in order.permutation(2)}
        change = _change(actions[1], actions[0], counts)
        agreement = np.vdot(change, total)  # 0 where a rare leak struck in other slots than before
        odds *= 1 + np.sign(agreement) * (2 * LEAK_AGREES - 1)
        total = total + change
        if not ACCEPT < odds < REFUSE:
            break
    return bool(odds >= REFUSE)


def _change(actions: Array, usual: Array, counts: Array) -> Array:
    change = actions.astype(np.float64) - usual
    return np.where(counts & (np.abs(change) > ROUNDING), change, 0)


def _recorded(player: Player, episodes: int, slots: int, seed: int) -> Array:
    """(slots, episodes, size) what the agent sees on validation traffic."""
    played = Episodes(player, episodes=episodes, slots=slots, seed=seed, purpose="validation")
    return np.stack([slot.observation.copy() for _, slot in played])[:-1]


def _replayed(player: Player, observations: Array, seed: int, moves: slice = slice(None)) -> Array:
    """(slots, episodes, moves) the actions on these observations, from the start of an episode."""
    actions, state = [], None
    with seeded_globals(seed):
        player.reseed(seed)
        for index, observation in enumerate(observations):
            chosen, state = as_pair(player.predict(observation.copy(), state, np.full(len(observation), index == 0)))
            actions.append(np.array(np.asarray(chosen)[:, moves], np.float32))
    return np.stack(actions)
