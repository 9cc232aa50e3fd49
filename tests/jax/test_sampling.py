"""The samplers follow SciPy's laws."""

import jax
import numpy as np
import pytest
from scipy import stats

from deadline_env.jax import sampling
from deadline_env.jax.sampling import Stream
from tests.simulator.tools import assert_follows

KEY = np.uint32([0, 0])  # the least random of keys


def draws(sampler, count, *arguments):
    return np.asarray(compiled(KEY, sampler, *(np.broadcast_to(each, (count, *each.shape)) for each in arguments)))


compiled = jax.jit(lambda key, sampler, *arguments: sampler(Stream(key), *arguments), static_argnums=1)


@pytest.mark.parametrize("trials", [1, 7, 8, 9, 200, 10_000])
@pytest.mark.parametrize("chance", [0.002, 0.5, 0.93])
def test_binomial(trials, chance):
    counts = draws(sampling.binomial, 40_000, np.int32(trials), np.float32(chance))
    assert_follows(counts, stats.binom(trials, chance))


@pytest.mark.parametrize("mean", [0.01, 3.99, 4, 4.3, 120.5, 10_000])
def test_poisson(mean):
    assert_follows(draws(sampling.poisson, 40_000, np.float32(mean)), stats.poisson(mean))


def test_what_is_certain_always_happens():
    for trials, chance, expected in (77, 0, 0), (77, 1, 77), (0, 0.5, 0):
        assert np.all(draws(sampling.binomial, 40_000, np.int32(trials), np.float32(chance)) == expected)
    assert not draws(sampling.poisson, 40_000, np.float32(0)).any()


def test_a_poisson_piece_loses_no_tail_that_a_draw_could_reach():
    assert stats.poisson(sampling.PIECE_MEAN).sf(sampling.PIECE_MOST) < 2.0**-33


def test_multinomial_fills_no_column_without_a_share():
    counts = draws(sampling.multinomial, 20_000, np.int32(30), np.float32([0.1, 0, 0.6, 0.3, 0]))
    assert np.all(counts[:, [0, 2, 3]].sum(axis=1) == 30)
    for column, share in (0, 0.1), (2, 0.6), (3, 0.3):
        assert_follows(counts[:, column], stats.binom(30, share))


def test_categorical_and_below():
    assert_follows(draws(sampling.categorical, 40_000, np.float32([1, 3, 3, 1, 0])), stats.binom(3, 0.5))
    for count in 7, 2**30:
        assert_follows(draws(sampling.below, 40_000, np.int32(count)), stats.randint(0, count))


def test_the_generator_is_the_philox_that_jax_has():
    """JAX folds a number into a key by the block with the counter (0, 0, 0, number)."""
    key = np.uint32([0xA4093822, 0x299F31D0])
    theirs = jax.random.key_data(jax.random.fold_in(jax.random.wrap_key_data(key, impl="philox4x32"), 77))
    assert sampling.philox(key, *np.uint32([0, 0, 0, 77])) == theirs[0]
