"""The JAX env on one CPU thread: its speed, its time to compile, and its memory."""

import os
from importlib.util import find_spec
from typing import Any

import numpy as np

import deadline_env
from perf.stepping import ACTION_BATCHES, ENVS, stepper, vector_env
from perf.timing import Bench, Figure, Task, at_least, at_most, duration, times

CASES = {"crossroads": (200, 0.3), "grenoble": (12, 0.05)}  # the slots of a round, and the target


def speed(bench: Bench) -> list[Figure]:
    if find_spec("jax") is None:
        return []
    os.environ.update(JAX_PLATFORMS="cpu", PJRT_NPROC="1")  # the size of XLA's thread pool
    figures, runs, memory = [], {}, {}
    for name, (slots, target) in CASES.items():
        env, start = deadline_env.jax.make(name), bench.clock()
        program, runs[name] = _rollout(env, env.action_space.shape, slots)
        compiling, memory[name] = bench.clock() - start, _bytes(program) / (ENVS * env.tables.num_moves)
        timings = bench.interleave({"jax": runs[name], "numba": stepper(vector_env(name), slots)}, 15)
        what, ratio = f"Speed of 1,024 `{name}` envs in JAX against the vector env", timings.ratio("numba", "jax")
        detail = f"{duration(timings.seconds('jax') / slots / ENVS)} an env step; {duration(compiling)} to compile"
        figures.append(at_least(what, ratio, target, detail))

    if find_spec("gymnax"):
        import gymnax

        _, cartpole = _rollout(gymnax.make("CartPole-v1")[0], (), CASES["crossroads"][0])
        timings = bench.interleave({"ours": runs["crossroads"], "theirs": cartpole}, 15)
        what, ratio = "Speed of `crossroads` in JAX against gymnax's CartPole", times(timings.ratio("theirs", "ours"))
        figures.append(Figure(what, ratio, "1,024 envs each"))

    env = deadline_env.jax.make("grenoble")
    more = _bytes(_rollout(env, env.action_space.shape, 12, 8 * ENVS)[0]) / (8 * ENVS * env.tables.num_moves)
    what = "Memory for each env and move: 8,192 `grenoble` envs against 1,024 of `crossroads`"
    detail = f"{more:.0f} against {memory['crossroads']:.0f} bytes; {memory['grenoble']:.0f} with 1,024 of `grenoble`"
    return [*figures, at_most(what, more / memory["crossroads"], 1.25, detail)]


def _rollout(env: Any, action_shape: tuple[int, ...], slots: int, envs: int = ENVS) -> tuple[Any, Task]:
    """A compiled scan of random actions, and a task that runs it on from where it last stopped.

    Its keys are split as a user's are. All that a step returns is kept, so that none of it is compiled away.
    """
    import jax

    params, key, rng = env.default_params, jax.random.key(0), np.random.default_rng(0)
    shape = ACTION_BATCHES, envs, *action_shape
    actions = jax.device_put(rng.uniform(-1, 1, shape).astype("f4") if action_shape else rng.integers(2, size=shape))

    def step(key: Any, state: Any, action: Any, params: Any) -> Any:
        return jax.vmap(env.step, (0, 0, 0, None))(jax.random.split(key, envs), state, action, params)

    def run(key: Any, last: Any, actions: Any, params: Any) -> Any:
        def advance(slot: Any, last: Any) -> Any:
            return step(jax.random.fold_in(key, slot), last[1], actions[slot % ACTION_BATCHES], params)

        return jax.random.fold_in(key, slots), jax.lax.fori_loop(0, slots, advance, last)

    first = jax.jit(jax.vmap(env.reset, (0, None)))(jax.random.split(key, envs), params)
    rest = jax.eval_shape(step, key, first[1], actions[0], params)[2:]
    now = [key, (*first, *jax.tree.map(lambda part: np.zeros(part.shape, part.dtype), rest))]
    program = jax.jit(run).lower(*now, actions, params).compile()

    def task() -> None:
        now[:] = jax.block_until_ready(program(*now, actions, params))

    return program, task


def _bytes(program: Any) -> int:
    memory = program.memory_analysis()
    return memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
