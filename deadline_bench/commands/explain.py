"""`deadline-bench explain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from deadline_bench.commands import agent_options as shared
from deadline_bench.output import print_json, print_table
from deadline_bench.scoring import named_task, print_score

if TYPE_CHECKING:
    from deadline_env import Explanation
    from deadline_env.seeds import Purpose

SECONDS_HELP = "For a scenario in no suite: the time in which to seek a tighter bound than the LP's. 0 seeks none."


def command(
    context: typer.Context,
    agent: shared.AgentArgument = None,
    scenario: shared.ScenarioArgument = None,
    agent_option: shared.AgentOption = None,
    scenario_option: shared.ScenarioOption = None,
    out: Annotated[Path | None, typer.Option(help="Draw the picture too, in a .png, .svg or .pdf file.")] = None,
    top: Annotated[int, typer.Option(min=1, help="How many habits, nodes and flows to print.")] = 5,
    episodes: shared.EpisodesOption = 32,
    slots: shared.SlotsOption = 10_000,
    seed: shared.SeedOption = 0,
    sampled: shared.SampledOption = False,
    validation: shared.ValidationOption = False,
    action_mode: shared.ActionModeOption = None,
    bound_seconds: Annotated[float, typer.Option(min=0, help=SECONDS_HELP)] = 20,
    allow_pickle: shared.AllowPickleOption = False,
    json: shared.JsonOption = False,
) -> None:
    """Show where one agent loses on one task or scenario: by cause, node and flow, and its costliest habits."""
    from deadline_bench import plot_style
    from deadline_env import compile_tables, explain
    from deadline_env.benchmark import leaderboard_task
    from deadline_env.evaluation.explanation.plot import SIZE
    from deadline_env.limits import check_length

    spec, where = shared.agent_and_scenario("explain", [agent, scenario], agent_option, scenario_option)
    check_length(episodes, slots)
    if out:
        plot_style.image_format(out)
    task = named_task(where)
    tables = task.tables if task else compile_tables(where)
    mode = action_mode and action_mode.value
    purpose: Purpose = "validation" if validation else "evaluation"
    options: dict[str, Any] = {"deterministic": not sampled, "action_mode": mode, "purpose": purpose}
    options |= shared.departures(context, episodes=episodes, slots=slots, seed=seed)
    with shared.loaded_maker(
        spec, task, seed=seed, allow_pickle=allow_pickle, action_mode=mode, json=json
    ) as agent_for:
        actor = agent_for(tables)
        if task:
            why = task.explain(actor, **options)
        else:
            task = leaderboard_task(tables.scenario)
            why = explain(
                actor,
                tables,
                bound=task.optimum if task else None,
                bound_seconds=bound_seconds,
                progress=not json,
                **options,
            )
    task_score = task and why.evaluation.value / task.optimum.value
    if json:
        about = {"agent": spec, "shipped": shared.is_shipped(spec), "purpose": purpose}
        print_json(about | why.to_dict() | {"task": task and task.name, "task_score": task_score})
    else:
        if task and not why.evaluation.task:
            print(f"On the task {task.name} the score is {task_score:.4f}. Name that task to split its gap.\n")
        traffic = " (validation traffic)" if validation else ""
        print_score(shared.agent_label(spec), (why.evaluation.task or why.scenario) + traffic, why.evaluation)
        _print_parts(why, top)
    if out:
        with plot_style.figure(*SIZE) as figure:
            why.plot(figure, agent=shared.agent_label(spec))
        plot_style.save(figure, out.expanduser())
        if not json:
            print(f"The picture is in {out}")


def _print_parts(why: "Explanation", top: int) -> None:
    from deadline_env.evaluation.explanation.causes import VISIBLE

    print(why.summary(), end="\n\n")
    parts = [*((cause, share) for cause, share in why.parts.items() if abs(share) >= VISIBLE), ("all", 1 - why.score)]
    print_table("By cause", ["cause", "% lost"], [[cause, _percent(share)] for cause, share in parts])
    for kind, groups in ("node", why.by_node), ("flow", why.by_flow):
        lost = [(name, total) for name, shares in groups.items() if (total := sum(shares.values())) >= VISIBLE]
        rows = [[name, _percent(total), max(groups[name], key=groups[name].__getitem__)] for name, total in lost[:top]]
        if rest := lost[top:]:
            rows.append([f"{len(rest):,} more", _percent(sum(total for _, total in rest)), ""])
        if rows:
            print_table(f"By {kind}", [kind, "% lost", "main cause"], rows)
    if habits := why.costliest_habits(top):
        print_table("", ["Costliest habits"], [[str(habit)] for habit in habits])


def _percent(share: float) -> str:
    return f"{100 * share:z.2f}"
