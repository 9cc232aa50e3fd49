"""A reference agent's score by each route. `python -m tests.tasks.routes` checks every published pair of v1."""

import contextlib
import io
import json
import sys
import tempfile

import baselines
from deadline_bench import run
from deadline_bench.cli import main
from deadline_bench.report import published_folder
from deadline_bench.results.model import read_result
from deadline_env import task, tasks


def published_score(agent, name):
    return read_result(published_folder("v1") / agent / f"{name}-seed0.result.json").score


def scores_by_route(agent, name, out):
    own = task(f"v1/{name}")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(["evaluate", agent, own.name, "--json"])
    return {
        "task.evaluate": own.evaluate(baselines.make(agent, own.tables)).score,
        "task.explain": own.explain(baselines.make(agent, own.tables)).score,
        "command": json.loads(printed.getvalue())["score"],
        "run": run(agent, scenarios=own.name, out=out, workers=1)[0]["score"],
    }


if __name__ == "__main__":
    largest, pairs, names = 0, 0, [each.scenario.name for each in tasks("v1")]
    with tempfile.TemporaryDirectory() as out:
        run(sys.argv[1:] or "reference", suite="v1", out=out, workers=1)  # in one worker, which starts once
        for agent in sys.argv[1:] or baselines.NAMES:
            for name in names:
                if (published := published_score(agent, name)) is not None:
                    errors = {
                        route: abs(score - published) for route, score in scores_by_route(agent, name, out).items()
                    }
                    largest, pairs = max(largest, *errors.values()), pairs + 1
                    print(agent, name, f"{max(errors.values()):.1e}", flush=True)
    print(f"{pairs} pairs, four routes each: the largest difference from a published score is {largest:.1e}")
    sys.exit(largest > 1e-6)
