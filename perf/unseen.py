"""The studies of docs/evidence.md: `python -m perf.unseen links networks transfer`, or any of them."""

import argparse
import csv
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import networkx as nx
import numpy as np
from scipy import stats

import agents
import baselines
from deadline_bench import plot_style
from deadline_env import FAMILIES, Family, Scenario, evaluate, evaluate_family, load_scenario, solve
from deadline_env.families.family import GENERATORS
from deadline_env.families.mesh import draw_success

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
TRAINING_NETWORKS, TRAINING_STEPS, SCORED_NETWORKS = (1, 4, 16, 64), 150_000, 32
GRAPHS: dict[str, Callable[[int], nx.Graph]] = {
    "ring": lambda _: nx.cycle_graph(30),
    "tree": lambda seed: nx.random_labeled_tree(30, seed=seed),
    "grid": lambda _: nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 6)),
    "small world": lambda seed: nx.connected_watts_strogatz_graph(30, 4, 0.2, seed=seed),
}
NETWORKS_OF_A_KIND = 3


def links() -> None:
    """The generated links beside the measured ones."""
    sources = {"measured at Grenoble": [load_scenario("grenoble")], "mesh": Family("mesh", split="test", networks=64)}
    chances = {name: [link.success for each in own for link in each.links] for name, own in sources.items()}
    with plot_style.figure(6.4, 2.5) as figure:
        for axes, (name, own) in zip(figure.subplots(1, 2, sharey=True), chances.items(), strict=True):
            axes.hist(own, np.linspace(0.3, 1, 15), weights=np.full(len(own), 1 / len(own)), edgecolor="white")
            axes.set(title=f"{name}: {len(own):,} links", xlabel="Chance of success")
        figure.supylabel("Share of links")
    plot_style.save(figure, FIGURES / "links.png")
    print(f"Kolmogorov-Smirnov distance: {stats.ks_2samp(*chances.values()).statistic:.3f}")


def networks() -> None:
    """Scores on mesh-peak against the number of training networks."""
    from deadline_bench.training import train

    def score(agent_for: Callable[[Scenario], Any], split: Any, count: int) -> float:
        count = min(count, SCORED_NETWORKS)
        return evaluate_family(agent_for, "mesh-peak", split=split, networks=count, episodes=4).score

    rows = []
    for count in TRAINING_NETWORKS:
        makers = {"index": partial(baselines.make, "index")}
        for name in ("graph-ppo", "generalist"):
            run = train(name, "relay", overrides={"family": "mesh-peak", "networks": count, "steps": TRAINING_STEPS})
            makers[name] = partial(_on_network, run.learner)
        for name, make in makers.items():
            rows.append((name, count, score(make, "training", count), score(make, "test", SCORED_NETWORKS)))
            print(*rows[-1], flush=True)
    with (FIGURES / "training-networks.csv").open("w", newline="") as file:
        rounded = [(name, count, f"{training:.4f}", f"{test:.4f}") for name, count, training, test in rows]
        csv.writer(file, lineterminator="\n").writerows([("agent", "networks", "training", "test"), *rounded])
    with plot_style.figure(6.4, 2.8) as figure:
        for column, axes in enumerate(figure.subplots(1, 2, sharey=True)):
            for name in makers:
                scores = [row[2 + column] for row in rows if row[0] == name]
                axes.plot(TRAINING_NETWORKS, scores, **plot_style.line(name, markers=True))
            axes.set(title=("On its training networks", "On test networks")[column], xscale="log")
            axes.set_xticks(TRAINING_NETWORKS, map(str, TRAINING_NETWORKS))
            axes.set_xticks([], minor=True)
        axes.legend()
        figure.supxlabel("Training networks")
        figure.supylabel("Share of the LP's bound")
    plot_style.save(figure, FIGURES / "training-networks.png")


def _on_network(learner: Any, scenario: Scenario) -> Any:
    return learner.load_policy(scenario, learner.settings, learner.policy().tensors())


def transfer() -> None:
    """The shipped generalist on networks unlike those of its training."""
    print("| networks | `generalist`, budgets | `index` | `generalist`, hard limits | `index` |")
    print("| --- " + "| ---: " * 4 + "|")
    for kind in "mesh of 200 nodes", *GRAPHS:
        cells = []
        for family in FAMILIES:
            scores = np.transpose([_generalist_and_index(each) for each in _of_kind(kind, family)])
            cells += [" ".join(f"{score:.3f}" for score in own) for own in scores]
        print(f"| {kind} | {' | '.join(cells)} |", flush=True)


def _of_kind(kind: str, family: str) -> Iterator[Scenario]:
    """Other graphs get a family's links, traffic and limits."""
    if kind not in GRAPHS:
        yield from Family(family, split="test", nodes=200, networks=NETWORKS_OF_A_KIND)
        return
    for seed in range(NETWORKS_OF_A_KIND):
        graph, rng = GRAPHS[kind](seed), Random(f"{kind} {family} {seed}")
        chances = [{other: draw_success(rng, rng.random()) for other in graph[node]} for node in sorted(graph)]
        yield load_scenario(GENERATORS[family](rng, chances))


def _generalist_and_index(scenario: Scenario) -> list[float]:
    options: dict[str, Any] = {"episodes": 2, "slots": 4000, "pooled": False, "optimum": solve(scenario)}
    players = agents.load("generalist", scenario), baselines.make("index", scenario)
    return [evaluate(player, scenario, **options).score for player in players]


def main() -> None:
    studies = {study.__name__: study for study in (links, networks, transfer)}
    parser = argparse.ArgumentParser("python -m perf.unseen", description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    for name in parser.parse_args().studies:
        studies[name]()


if __name__ == "__main__":
    main()
