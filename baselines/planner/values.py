"""What a set of packets is worth: W = Σ over packets of single[class] + Σ over pairs of pair[class, class]."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines.planner.model import Model
from deadline_env.compiled import Bundle, Zeros, inlined
from deadline_env.simulator.arrays import Indices, Singles
from deadline_env.tables.arrays import Floats, Ints


class Values(Bundle):
    """Packets of different parts never meet, so `pair` has one symmetric block for each part."""

    pairs: int  # if 0, there are only single-packet values
    single: Singles  # (classes,)
    pair_row: Ints  # classes i and j are at pair_row[i] + j
    pair: Singles
    luck_row: Ints  # class i and entry e are at luck_row[i] + e
    luck: Singles  # what an arrival adds: in the row of those gone, and on top of that for each packet that is held
    average: Floats  # (parts,) the reward of a slot
    price: Floats  # (budgets,) at a debt of 0

    def fitted_arrays(self) -> list[NDArray[Any]]:
        return [self.single, self.pair, self.luck, self.average, self.price]


class Packets(Bundle):
    """Groups of packets of one class. Part p has the groups from start[p] to end[p]."""

    start: Indices
    end: Indices
    kind: Indices  # the class
    count: Ints


def pair_count(model: Model) -> int:
    """How many numbers pair values take."""
    classes = np.diff(model.part_classes).astype(np.int64)
    return int(classes @ (classes + np.diff(model.part_entries)))


def blank_values(model: Model, pairs: bool) -> Values:
    """All 0. Without pairs, `luck` has just one row for each part."""
    part = model.class_part
    pair_width, luck_width = np.diff(model.part_classes)[part] * pairs, np.diff(model.part_entries)[part]
    luck_width *= pairs | np.isin(np.arange(len(part)), model.part_classes)
    return Values(
        pairs=pairs,
        single=Zeros(len(part)),
        pair_row=np.cumsum(pair_width) - pair_width - model.part_classes[part],
        pair=Zeros(pair_width.sum()),
        luck_row=np.cumsum(luck_width) - luck_width - model.part_entries[part],
        luck=Zeros(luck_width.sum()),
        average=Zeros(model.parts),
        price=Zeros(model.budgets),
    )


def no_packets(model: Model) -> Packets:
    """With room for a group for each queue and each class."""
    room = np.bincount(model.class_part[model.queue_class], minlength=model.parts) + np.diff(model.part_classes)
    start = np.cumsum(room) - room
    return Packets(start=start, end=start.copy(), kind=Zeros(room.sum()), count=Zeros(room.sum()))


@inlined
def groups(packets: Packets, part: int) -> range:
    return range(packets.start[part], packets.end[part])


@inlined
def add_group(packets: Packets, part: int, kind: int, count: int) -> None:
    group = packets.end[part]
    packets.kind[group], packets.count[group], packets.end[part] = kind, count, group + 1


@inlined
def add_channels(model: Model, packets: Packets, part: int, channel_states: Indices) -> None:
    for item in range(model.part_channels[part], model.part_channels[part + 1]):
        add_group(packets, part, model.channel_class[item] + channel_states[model.channel[item]], 1)


@inlined
def worth(values: Values, kinds: Indices, counts: Ints, first: int, end: int) -> float:
    """W of the groups from `first` to `end`."""
    total = 0.0
    for group in range(first, end):
        each = np.float64(values.single[kinds[group]])
        if values.pairs:
            row = values.pair_row[kinds[group]]
            each += 0.5 * (counts[group] - 1) * values.pair[row + kinds[group]]
            for other in range(first, group):
                each += counts[other] * values.pair[row + kinds[other]]
        total += counts[group] * each
    return total
