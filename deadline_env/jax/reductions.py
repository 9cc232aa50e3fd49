"""Sums that need care in JAX: over groups of unequal size, over a long episode, and over a batch."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from deadline_env.tables.arrays import Ints


class Groups(NamedTuple):
    """Sums and minima over fixed groups, such as each node's moves.

    It gathers each group into a row, which on a CPU is quicker than `segment_sum`. A long group takes several rows and
    a further pass, so that the padding stays in proportion to the elements.
    """

    passes: tuple[Ints, ...]  # each is (rows, width), padded with -1

    @classmethod
    def of(cls, group: Ints, count: int) -> "Groups":
        """From each element's group, which is negative if it has none."""
        if np.array_equal(group, np.arange(count)):
            return cls(())
        members = np.argsort(group, kind="stable")[np.sum(group < 0) :]
        sizes = np.bincount(group[members], minlength=count)
        width = max(min(sizes.max(initial=0), 2 + len(members) // max(count, 1)), 1)
        rows = np.maximum(-(-sizes // width), 1)
        table, padding = np.full((rows.sum(), width), -1), rows * width - sizes
        table.flat[np.arange(len(members)) + np.repeat(np.cumsum(padding) - padding, sizes)] = members
        return cls((table, *cls.of(np.repeat(np.arange(count), rows), count).passes))

    def sum(self, values: Array) -> Array:
        return self._reduce(jnp.add, values, 0)

    def min(self, values: Array, default: Any) -> Array:
        return self._reduce(jnp.minimum, values, default)

    def _reduce(self, combine: Callable[[Array, Array], Array], values: Array, default: Any) -> Array:
        default = np.array(default, values.dtype)
        for table in self.passes:
            values = jax.lax.reduce(jnp.append(values, default)[table % (len(values) + 1)], default, combine, [1])
        return values


def total(values: Array) -> Array:
    """`values.sum()`, which under `vmap` on a CPU is slow for a few floats."""
    return Groups.of(np.zeros(len(values), int), 1).sum(values)[0]


class Balance(NamedTuple):
    """A running total that keeps what rounding took from it, and so has about 14 digits where float32 has 7."""

    value: Array
    rest: Array

    def plus(self, value: Array, rest: Array | float = 0.0) -> "Balance":
        rounded, lost = _two_sum(self.value, value)
        return Balance(*_two_sum(rounded, lost + (self.rest + rest)))

    def where(self, kept: Array) -> "Balance":
        return Balance(jnp.where(kept, self.value, 0), jnp.where(kept, self.rest, 0))

    def rise_above_zero(self, before: "Balance") -> Array:
        """max(self, 0) - max(before, 0)"""
        now, then = self.where(self.value > 0), before.where(before.value > 0)
        return (now.value - then.value) + (now.rest - then.rest)


def _two_sum(first: Array, second: Array) -> tuple[Array, Array]:
    """Knuth's: the rounded sum, and exactly what the rounding lost."""
    rounded = first + second
    from_second = rounded - first
    return rounded, (first - (rounded - from_second)) + (second - from_second)


@jax.custom_batching.custom_vmap
def largest_in_batch(values: Array) -> Array:
    """`values.max()`, over the axes of `vmap` too, so that a loop or a branch on it skips work that no env needs."""
    return values.max()


largest_in_batch.def_vmap(lambda size, batched, values: (largest_in_batch(values), False))
