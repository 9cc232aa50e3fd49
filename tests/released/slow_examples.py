"""Runs a release's examples with its own code and with today's, and compares what they print.

    git worktree add ../release b7e3739
    python -m tests.released.slow_examples ../release [NAME.py ...]

Trained networks differ by processor, so these have no stored numbers. It takes some minutes.
"""

import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

# Each example's arguments, and the module that it needs. RLlib's runs in tests/interfaces, which confines Ray.
EXAMPLES = {
    "sb3_ppo.py": (["20000"], "stable_baselines3"),
    "shared_policy.py": (["20000"], "supersuit"),
    "graph_ppo.py": ([], "stable_baselines3"),
    "torchrl_ppo.py": (["10"], "torchrl"),
    "minari_dataset.py": (["2"], "minari"),
}


def output_of(example, code):
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"PYTHONPATH": str(code), "MINARI_DATASETS_PATH": folder, "OMP_NUM_THREADS": "1"}
        command = [sys.executable, example, *EXAMPLES[example.name][0]]
        return subprocess.check_output(command, cwd=folder, env=env, text=True).splitlines()


def main(release, *names):
    release, changed = Path(release).resolve(), False
    for name in names or EXAMPLES:
        if find_spec(needed := EXAMPLES[name][1]) is None:
            print(f"{name}: not run, since it needs {needed}")
            continue
        then, now = (output_of(release / "examples" / name, code) for code in (release, Path(__file__).parents[2]))
        print(f"{name}: the same, {now}" if now == then else f"{name}: was {then}, is {now}", flush=True)
        changed |= now != then
    return changed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
