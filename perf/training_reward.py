"""What the training reward is worth: `python -m perf.training_reward` prints the table of docs/evidence.md."""

import baselines
from deadline_bench.training.run import curve_ceiling, mean_return
from deadline_env import tasks

AGENTS = "optimal", "online-prices"
EPISODES = 256


def main() -> None:
    print("| scenario | reward of `optimal` | reward of `online-prices` | curve of `optimal` |\n" + "| --- " * 4 + "|")
    for task in filter(lambda task: task.tables.attainable, tasks("v2")):
        tables, optimum = task.tables, task.optimum.value
        shares = [mean_return(baselines.make(name, tables), tables, episodes=EPISODES) / optimum for name in AGENTS]
        cells = [f"{share:.3f}" for share in (*shares, curve_ceiling(task, 0))]
        print(f"| {tables.scenario.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
