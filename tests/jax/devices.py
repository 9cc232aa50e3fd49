"""Play a batch of networks on one device and on all. A process of its own, since JAX counts its devices once."""

import sys

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from deadline_env.jax import make
from tests.simulator.tools import poisson, star

ENVS = 8


def network(rate):
    return star([poisson(rate)] * 2, deadline=2, success=0.7, hub={"budget": 2.3, "peak": 12})


def episode(key, params):
    def step(state, key):
        observation, state, *rest = env.step(key, state, np.float32([0.5, 0, -0.3, 1]), params)
        return state, (observation, *rest)

    return jax.lax.scan(step, env.reset(key[0], params)[1], key[1:])[1]


if __name__ == "__main__":
    env, mesh, by_env = make(network(1), max_episode_steps=7), Mesh(jax.devices(), "envs"), PartitionSpec("envs")
    params = jax.tree.map(lambda *parts: np.stack(parts), *(env.params_of(network(2 * at)) for at in range(ENVS)))
    given = np.random.default_rng(0).integers(2**32, size=(ENVS, 20, 2), dtype=np.uint32), params
    alone = jax.device_get(jax.jit(jax.vmap(episode))(*given))
    assert alone[-1]["delivered"].any(axis=(1, 2)).tolist() == [False] + [True] * (ENVS - 1)  # the first has no traffic
    ways = {"jit": jax.vmap(episode)}
    if "shard_map" in sys.argv:
        ways["shard_map"] = jax.shard_map(jax.vmap(episode), mesh=mesh, in_specs=by_env, out_specs=by_env)
    for name, run in ways.items():
        sharded = jax.jit(run)(*jax.device_put(given, NamedSharding(mesh, by_env)))
        jax.tree.map(np.testing.assert_array_equal, sharded, alone)
        print(f"{name}: the same on {len(sharded[0].devices())} devices")
