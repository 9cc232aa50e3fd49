"""Random draws. Each follows its own law, to float32 rounding, at any size.

They invert the distribution function, which beats `jax.random` at the small counts that most queues hold. Float32
inverts only short laws well, so a larger count is a sum of independent pieces, and takes time in proportion.
"""

from collections.abc import Callable
from itertools import accumulate
from math import prod
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from deadline_env.jax.reductions import largest_in_batch

PIECE_TRIALS = 8
PIECE_MEAN, PIECE_MOST = 4, 22  # Poisson(4) passes 22 with a chance below 2**-33, the least that `uniform` gives


class Stream(NamedTuple):
    """Random bits from Philox-4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011).

    The streams of one key differ in their counter, so that a split costs nothing, where `jax.random.split` hashes.
    """

    key: Array  # two words
    branch: int = 1
    indices: tuple[Array | int, ...] = ()  # of up to two loops

    @classmethod
    def of(cls, key: Array) -> "Stream":
        words = jax.random.key_data(key)
        return cls(words if words.shape == (2,) else jax.random.bits(key, (2,), jnp.uint32))

    def split(self, count: int) -> list["Stream"]:
        """Up to 16 independent streams."""
        return [self._replace(branch=16 * self.branch + index) for index in range(count)]

    def at(self, index: Array) -> "Stream":
        """An independent stream for each turn of a loop."""
        return self._replace(indices=(*self.indices, index))

    def bits(self, shape: tuple[int, ...]) -> Array:
        counter = jnp.arange(prod(shape)).reshape(shape), self.branch, *self.indices, *[0] * (2 - len(self.indices))
        return philox(self.key, *(jnp.full(shape, word, jnp.uint32) for word in counter))


@jax.jit
def philox(key: Array, a: Array, b: Array, c: Array, d: Array) -> Array:
    """The first word of the block with the counter (a, b, c, d)."""
    (low, high), first, second = key, np.uint32(0xD2511F53), np.uint32(0xCD9E8D57)
    for _ in range(10):
        a, b, c, d = _high_word(second, c) ^ b ^ low, second * c, _high_word(first, a) ^ d ^ high, first * a
        low, high = low + np.uint32(0x9E3779B9), high + np.uint32(0xBB67AE85)
    return a


def uniform(stream: Stream, shape: tuple[int, ...]) -> Array:
    """Within (0, 1), and 512 times finer near 0 than `jax.random.uniform`, so that rare events keep their chance."""
    return jnp.minimum((stream.bits(shape).astype(jnp.float32) + 0.5) * 2.0**-32, 1 - 2.0**-24)


def exponential(stream: Stream, rate: Array) -> Array:
    """Waiting times, which are infinite where the rate is 0."""
    return -jnp.log1p(-uniform(stream, rate.shape)) / rate


def categorical(stream: Stream, weights: Array) -> Array:
    """An index into the last axis, drawn in proportion to its weight."""
    return lax.argmin(exponential(stream, weights), weights.ndim - 1, jnp.int32)


def below(stream: Stream, count: Array) -> Array:
    """A whole number from 0 to count - 1. It scales 64 bits, since 32 would favour some numbers of a large count."""
    (high, low), count = stream.bits((2, *count.shape)), count.astype(jnp.uint32)
    carried = _high_word(low, count)
    return (_high_word(high, count) + (high * count + carried < carried)).astype(jnp.int32)


def binomial(stream: Stream, trials: Array, chance: Array) -> Array:
    """The successes in so many trials."""
    rarer = _in_lanes(jnp.minimum(chance, 1 - chance))
    log_miss, odds = jnp.log1p(-rarer), rarer / (1 - rarer)

    def law(size: Array) -> list[Array]:
        return [jnp.exp(size * log_miss), *((size - k) * odds * (1 / (k + 1)) for k in range(PIECE_TRIALS))]

    count = _sum_of_pieces(stream, trials, PIECE_TRIALS, law)
    return jnp.where(chance > 0.5, trials - count, count)


def poisson(stream: Stream, mean: Array) -> Array:
    """Counts with these means."""

    def law(size: Array) -> list[Array]:
        return [jnp.exp(-size), *(size * (1 / (k + 1)) for k in range(PIECE_MOST))]

    return _sum_of_pieces(stream, mean, PIECE_MEAN, law)


def multinomial(stream: Stream, trials: Array, shares: Array) -> Array:
    """(rows, columns) each row's trials, spread over its columns: each takes a binomial part of what is left."""
    if shares.shape[1] == 1:
        return trials[:, None]
    from_here_on = lax.cumsum(shares, axis=1, reverse=True)
    chances = jnp.where(from_here_on > shares, shares / from_here_on, 1).T[:-1]

    def take(left: Array, column: Array) -> tuple[Array, Array]:
        taken = binomial(stream.at(column), left, chances[column])
        return left - taken, taken

    left, taken = lax.scan(take, trials, jnp.arange(len(chances)))
    return jnp.column_stack([taken.T, left])


def _sum_of_pieces(stream: Stream, sizes: Array, most: int, law: Callable[[Array], list[Array]]) -> Array:
    """Binomial counts add up over their trials, and Poisson counts over their means.

    `law` gives a piece's P(0), and then each P(k + 1) / P(k). Its count is the number of k with point < P(count > k).
    """
    size = _in_lanes(sizes)

    def add_piece(index: Array, count: Array) -> Array:
        point = uniform(stream.at(index), size.shape)
        masses = [*accumulate(law(jnp.clip(size - index * most, 0, most).astype(jnp.float32)), lax.mul)]
        return sum((point < tail for tail in accumulate(masses[:0:-1], lax.add)), count)

    pieces = jnp.ceil(largest_in_batch(size) / most).astype(jnp.int32)
    count = lax.fori_loop(np.int32(0), pieces, add_piece, jnp.zeros_like(size, jnp.int32))
    return count[: sizes.size].reshape(sizes.shape)


def _high_word(first: Array | np.uint32, second: Array) -> Array:
    """Of the 64-bit product. `lax.mulhi` does this, but in JAX 0.10 it does not compile for several devices."""
    with jax.enable_x64():
        return (jnp.asarray(first, jnp.uint64) * second.astype(jnp.uint64) >> 32).astype(jnp.uint32)


def _in_lanes(values: Array) -> Array:
    """Flat, and padded to whole vector registers: on a CPU, each element left over takes as long as eight."""
    return jnp.pad(values.ravel(), (0, -values.size % 8))
