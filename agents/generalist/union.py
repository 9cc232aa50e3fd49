"""Several networks as one that has no link between them, so that one call plans and acts for all."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from deadline_env.tables import Structure

# The arrays of a `Structure` that hold indices, by an array as long as what they index.
INDICES = {
    "node_names": ("budgeted", "queue_node", "link_source", "link_target"),
    "flow_names": ("targeted", "playout_flows", "free_flows", "queue_flow"),
    "link_names": ("move_link",),
    "channel_names": ("flow_channel", "move_channel"),
    "limit_names": ("limit_of_link",),
    "queue_flow": ("entry_queue", "queue_wait", "move_queue", "move_next"),
}
OFFSETS = "node_queues", "node_moves", "flow_entries", "queue_moves", "link_limits"


def disjoint_union(structures: Sequence[Structure]) -> Structure:
    """Each keeps its order, after those before it. Its weights are scaled to a mean of 1."""
    units = [(each.weight + each.bonus * each.target_ratio).mean() or 1 for each in structures]
    parts = [
        replace(each, weight=each.weight / unit, bonus=each.bonus / unit)
        for each, unit in zip(structures, units, strict=True)
    ]
    counts = {name: [len(getattr(each, of)) for each in parts] for of, names in INDICES.items() for name in names}
    counts["move_chance"] = [each.num_chances for each in parts]
    joined: dict[str, Any] = {"name": parts[0].name, "num_chances": sum(counts["move_chance"])}
    joined["features"] = frozenset().union(*(each.features for each in parts))
    for name in {field.name for field in fields(Structure)} - joined.keys():
        values = [getattr(each, name) for each in parts]
        if name in counts:  # a negative index stands for none
            values = [own + first * (own >= 0) for own, first in zip(values, starts(counts[name]), strict=True)]
        if name in OFFSETS:
            joined[name] = np.cumsum(np.concatenate([[0], *map(np.diff, values)]))
        else:
            joined[name] = sum(values, ()) if isinstance(values[0], tuple) else np.concatenate(values)
    return Structure(**joined)


def starts(counts: Sequence[int]) -> np.ndarray:
    return np.cumsum(counts) - counts
