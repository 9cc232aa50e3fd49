"""What a row for each node costs beside the vector env, and what counting its steps does."""

import tracemalloc
from typing import Any

import deadline_env
from perf.stepping import stepper, vector_env
from perf.timing import Bench, Figure, at_least, at_most, duration, times

ENVS = 256


def nodes(bench: Bench) -> list[Figure]:
    slots, tables = 20, deadline_env.compile_tables("grenoble")
    ways: dict[str, dict[str, Any]] = {
        "Speed of 256 node envs of Grenoble against the vector env": {},
        'The same with `reward="local"`': {"reward": "local"},
        "The first of these with `copy=False`": {"copy": False},
    }
    figures = []
    for what, options in ways.items():
        both = {"nodes": deadline_env.node_vector_env(tables, ENVS, **options), "vector": vector_env(tables, ENVS)}
        timings = bench.interleave({name: stepper(envs, slots) for name, envs in both.items()}, 30)
        detail = " against ".join(f"{slots * ENVS / timings.seconds(name):,.0f}" for name in both)
        figures.append(at_least(what, timings.ratio("vector", "nodes"), 0.25, f"{detail} env steps a second"))
    small, large = (_bytes_per_element(deadline_env.generate("mesh", 0, nodes=size)) for size in (25, 200))
    what = "Their memory ÷ (nodes × the widest node), on a mesh of 200 nodes against one of 25"
    return [*figures, at_most(what, large / small, 1, f"{large:.1f} against {small:.1f} bytes an env")]


def _bytes_per_element(scenario: deadline_env.Scenario) -> float:
    """The peak while the envs are made and stepped."""
    tables = deadline_env.compile_tables(scenario)
    first = deadline_env.node_vector_env(tables)
    stepper(first, 1)()  # loads the compiled code
    actions = first.single_action_space.sample()[None].repeat(ENVS, axis=0)
    tracemalloc.start()
    envs = deadline_env.node_vector_env(tables, ENVS)
    envs.reset(seed=0)
    envs.step(actions)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / ENVS / max(envs.observation_mask.size, envs.action_mask.size)


def counting(bench: Bench) -> list[Figure]:
    """Both sides run the simulator's one addition a slot, which no option turns off."""
    figures = []
    for name, envs, slots in ("crossroads", 16, 1001), ("crossroads", 1024, 101), ("grenoble", ENVS, 101):
        make_env, options = deadline_env.EnvFactory(name, "black-box", budget=10**6), {"max_episode_steps": slots - 1}
        both = {"counted": make_env.vector(envs, **options), "plain": vector_env(name, envs, **options)}
        timings = bench.interleave({side: stepper(each, slots) for side, each in both.items()}, 40)
        ratio, reading = timings.ratio(*both), bench.time(lambda: [make_env.steps for _ in range(1000)])  # noqa: B023
        what = f"Time of an episode of {envs:,} {name.title()} envs from `make_env` against `gym.make_vec`"
        detail = (
            f"{duration(timings.seconds('plain') / slots)} a step; reading `steps` takes {duration(reading / 1000)}"
        )
        figures.append(Figure(what, times(ratio), detail, "≤ 1.03×", ratio <= 1.03))
    return figures
