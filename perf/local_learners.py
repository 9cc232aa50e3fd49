"""The learners whose nodes act alone: how fast they train."""

from functools import partial

from perf.learners import _learner
from perf.timing import Bench, Figure, at_least, times

STEPS = 20_480


def speed(bench: Bench) -> list[Figure]:
    learners = {name: _learner(name, "grenoble") for name in ("ppo", "packet-ppo", "ippo", "mappo")}
    timings = bench.interleave({name: partial(each.learn, STEPS) for name, each in learners.items()}, 9)
    # A learner stops only after a whole rollout, so each has its own steps a round.
    steps = {name: each.steps / (len(timings.rounds[name]) + 1) for name, each in learners.items()}
    figures = []
    for name in list(learners)[1:]:
        what = f"Speed of training `{name}` on Grenoble against `ppo`"
        ratio = timings.ratio("ppo", name) * steps[name] / steps["ppo"]
        rates = " against ".join(f"{steps[each] / timings.seconds(each):,.0f}" for each in (name, "ppo"))
        detail = f"{rates} env steps a second"
        figures.append(at_least(what, ratio, 1, detail) if name == "packet-ppo" else Figure(what, times(ratio), detail))
    return figures
