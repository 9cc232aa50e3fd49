"""`deadline-bench evaluate`."""

from dataclasses import replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

import deadline_env
from deadline_bench.commands import agent_options as shared
from deadline_bench.output import print_json, print_table
from deadline_bench.scoring import (
    format_interval,
    named_task,
    on_own_task,
    print_score,
    reference_name,
    task_fields,
    task_for,
)

if TYPE_CHECKING:
    from deadline_env.evaluation import Evaluation, FamilyEvaluation
    from deadline_env.tables import Tables

ESTIMATOR_HELP = "controlled subtracts luck, for the same score with less noise. If it cannot, it warns."


class Estimator(StrEnum):
    PLAIN = "plain"
    CONTROLLED = "controlled"


class View(StrEnum):
    LOCAL = "local"
    CENTRAL = "central"


def command(
    context: typer.Context,
    agent: shared.AgentArgument = None,
    scenario: shared.ScenarioArgument = None,
    agent_option: shared.AgentOption = None,
    scenario_option: shared.ScenarioOption = None,
    episodes: Annotated[int | None, typer.Option(min=1, help="Default: 32, or 4 on each network of a family.")] = None,
    slots: Annotated[int | None, typer.Option(min=1, help="In each. Default: 10,000, or 500 on a family.")] = None,
    seed: shared.SeedOption = 0,
    estimator: Annotated[Estimator, typer.Option(help=ESTIMATOR_HELP)] = Estimator.PLAIN,
    sampled: shared.SampledOption = False,
    validation: shared.ValidationOption = False,
    lives: Annotated[bool, typer.Option("--lives", help="Each episode pays its own overspend.")] = False,
    split: Annotated[str | None, typer.Option(help="Of a family. Default: validation.")] = None,
    networks: Annotated[int | None, typer.Option(help="Of a family. Default: 64.")] = None,
    nodes: Annotated[int | None, typer.Option(help="Of a family's networks. Default: 15 to 35.")] = None,
    action_mode: shared.ActionModeOption = None,
    allow_pickle: shared.AllowPickleOption = False,
    json: shared.JsonOption = False,
    view: Annotated[View, typer.Option(help="local checks that each node acts on its own view alone.")] = View.CENTRAL,
) -> None:
    """Score one agent on one task, scenario or family, with each flow's throughput and each node's usage."""
    from deadline_env.families.family import Family, as_family
    from deadline_env.limits import check_length

    spec, where = shared.agent_and_scenario("evaluate", [agent, scenario], agent_option, scenario_option)
    check_length(episodes or 1, slots or 1)  # before any slow work
    mode, purpose = action_mode and action_mode.value, "validation" if validation else "evaluation"
    loading: dict[str, Any] = {"seed": seed, "allow_pickle": allow_pickle, "action_mode": mode, "json": json}
    options: dict[str, Any] = {"episodes": episodes, "slots": slots, "view": view.value, "purpose": purpose}
    options |= {"deterministic": not sampled, "action_mode": mode} | shared.departures(context, seed=seed)
    measure = shared.departures(context, estimator=estimator, lives=lives, split=split, networks=networks, nodes=nodes)
    if (task := named_task(where)) and measure:
        raise typer.BadParameter(f"{where} fixes its own measure, so it takes no --{next(iter(measure))}")
    is_task = task is not None
    if not task and (family := as_family(where, split=split, networks=networks, nodes=nodes)):
        if estimator is not Estimator.PLAIN or (validation and split not in (None, "validation")):
            raise typer.BadParameter("a family's score is plain, and its --split sets the traffic")
        task = deadline_env.task(replace(family, split=split or "validation"))  # type: ignore[arg-type]
    task = task or replace(task_for(where), estimator=estimator.value, pooled=not lives)
    about = {"agent": spec, "shipped": shared.is_shipped(spec)}
    if isinstance(task.scenario, Family):
        with shared.loaded_maker(spec, task, **loading) as agent_for:
            found = task.evaluate(agent_for, **options)
        if json:
            print_json(about | found.to_dict() | task_fields(found if is_task else None))
        else:
            _print_family(spec, found)
        return
    with shared.loaded_maker(spec, task, **loading) as agent_for:
        found = task.evaluate(actor := agent_for(task.tables), **options)
        on_task = found if is_task else on_own_task(actor, task.scenario, found, purpose)
    if json:
        about |= {"scenario": task.scenario.name, "purpose": purpose}
        print_json(about | found.to_dict() | task_fields(on_task))
    else:
        print_score(
            shared.agent_label(spec), task.name + (" (validation traffic)" if validation else ""), found, on_task
        )
        _print_details(found, task.tables)


def _print_family(spec: str, found: "FamilyEvaluation") -> None:
    family, lives = found.family, f"{found.episodes:,} lives of {found.slots:,} slots"
    row = [found.score, format_interval(found.interval), found.worst_tenth, reference_name(found.attainable)]
    print_table(
        f"{shared.agent_label(spec)} on {family.networks:,} {family.split} networks of {family.name}: {lives} on each"
        + ". This is the leaderboard's number" * found.comparable,
        ["score", "95% interval", "worst tenth", "share of", "actions"],
        [[*row, found.action_mode]],
    )


def _print_details(found: "Evaluation", tables: "Tables") -> None:
    flows = zip(tables.flow_names, tables.weight, tables.rate, found.throughput.values(), strict=True)
    print_table(
        "Flows, per slot",
        ["flow", "weight", "arrivals", "throughput", "share on time"],
        [[name, weight, rate, carried, found.on_time.get(name)] for name, weight, rate, carried in flows],
    )
    if found.target:
        rows = [
            [name, ratio, found.target[name], max(found.target[name] - ratio, 0)]
            for name, ratio in found.delivery_ratio.items()
        ]
        print_table("Targets", ["flow", "delivery ratio", "target", "short by"], rows)
    senders = {tables.node_names[node] for node in set(tables.queue_node.tolist())}
    print_table(
        "Nodes, per slot",
        ["node", "usage", "budget", "overspend"],
        [
            [name, usage, found.budget.get(name), found.overspend.get(name)]
            for name, usage in found.usage.items()
            if name in senders or name in found.budget
        ],
    )
