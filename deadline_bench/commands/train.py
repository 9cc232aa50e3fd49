"""`deadline-bench train`, which train.py calls too."""

import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import agents
from deadline_bench.commands.agent_options import SCENARIO_HELP, departures
from deadline_bench.output import print_json, print_table, to_json
from deadline_bench.scoring import on_own_task, print_score, task_fields
from deadline_env.files import write_atomically

if TYPE_CHECKING:
    from deadline_bench.training import TrainingRun
    from deadline_bench.training.request import Request

OUT_HELP = "The run's folder, new or empty. Default: runs/SCENARIO-AGENT-seedN, numbered if that is taken."
RESUME_HELP = "Continue the run in the folder, or else the latest one in runs/ that matches the other options."


def command(
    context: typer.Context,
    folder: Annotated[Path | None, typer.Argument(help="With --resume, the run's folder.", show_default=False)] = None,
    scenario: Annotated[str | None, typer.Option(help=f"{SCENARIO_HELP} Default: crossroads.")] = None,
    agent: Annotated[str | None, typer.Option(help=f"{', '.join(agents.DIVISIONS)}. Default: ppo.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="The run's seed. Default: 0.")] = None,
    steps: Annotated[str | None, typer.Option(metavar="N", help="Env steps: short for --set steps=N.")] = None,
    set_: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting. Can be repeated.")
    ] = None,
    settings: Annotated[Path | None, typer.Option(help="A YAML or JSON file of settings to override.")] = None,
    show_settings: Annotated[
        bool, typer.Option("--show-settings", help="Print the settings and their meanings, and do not train.")
    ] = False,
    out: Annotated[Path | None, typer.Option(help=OUT_HELP)] = None,
    resume: Annotated[bool, typer.Option("--resume", help=RESUME_HELP)] = False,
    device: Annotated[str | None, typer.Option(help="cpu, cuda, cuda:1, mps or auto. Default: cpu.")] = None,
    tensorboard: Annotated[bool, typer.Option("--tensorboard", help="Write TensorBoard logs too.")] = False,
    episodes: Annotated[int, typer.Option(min=1, help="Episodes of the final evaluation.")] = 32,
    slots: Annotated[int, typer.Option(min=1, help="Slots in each of them.")] = 10_000,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Train an agent, keep the run in a folder, and print its final score."""
    from deadline_bench.training.request import Request

    if folder and (out or not resume):
        raise typer.BadParameter(f"unexpected argument {str(folder)!r}: use --scenario, --agent or --out")
    overrides = agents.parse_overrides([*(set_ or ()), *([] if steps is None else [f"steps={steps}"])])
    request = Request(agent, scenario, seed, overrides, settings)
    if show_settings:
        _show_settings(request.with_defaults(), json)
        return
    options = {"device": device} if device else {}
    path, run = _train(
        request,
        folder or out,
        resume=resume,
        progress=not quiet,
        tensorboard=tensorboard,
        command=shlex.join(["deadline-bench", *(context.obj or sys.argv[1:])]),
        **options,
    )
    _finish(run, path, departures(context, episodes=episodes, slots=slots), json)


def _train(request: "Request", path: Path | None, *, resume: bool, **options: Any) -> tuple[Path, "TrainingRun"]:
    from deadline_bench import training
    from deadline_bench.training.folder import RunFolder

    made = None
    path = path and path.expanduser()
    try:
        if resume:
            path = request.find_run(path)
            if options["progress"]:
                print(f"resuming {path}", file=sys.stderr)
            return path, training.resume(path, **options)
        request = request.with_defaults()
        overrides = request.settings().model_dump()
        if path is None:
            path = made = request.new_folder()
        return path, training.train(
            request.agent,
            request.task or request.scenario,
            seed=request.seed,
            overrides=overrides,
            folder=path,
            **options,
        )
    except KeyboardInterrupt:
        if path and RunFolder(path).record.exists():
            print(f"stopped; continue with: deadline-bench train --resume {shlex.quote(str(path))}", file=sys.stderr)
        raise
    finally:
        if made:
            with suppress(OSError):
                made.rmdir()  # succeeds only if the run never started


def _finish(run: "TrainingRun", path: Path, length: dict[str, int], json: bool) -> None:
    from agents.torch_tools import one_thread
    from deadline_bench.training.folder import RunFolder

    found, is_task = run.evaluate(**length), RunFolder(path).read_record().task is not None
    with one_thread():
        on_task = found if is_task else on_own_task(run.policy, run.task.scenario, found)
    name = run.learner.tables.scenario.name
    seconds = {"wall_seconds": round(run.wall_seconds, 2), "cpu_seconds": round(run.cpu_seconds, 2)}
    summary = {"agent": run.agent, "scenario": name, "training_seed": run.learner.seed, "steps": run.steps}
    summary |= seconds | found.to_dict() | task_fields(on_task)
    write_atomically(RunFolder(path).evaluation, to_json(summary) + "\n")
    if json:
        print_json({"folder": path} | summary)
    else:
        print_score(run.agent, run.task.name, found, on_task)
        print(f"{run.steps:,} steps in {run.wall_seconds:,.0f} s. The run is in {path}")


def _show_settings(request: "Request", json: bool) -> None:
    settings = request.settings()
    values = settings.model_dump(mode="json")
    if json:
        print_json(values)
    else:
        rows = [[key, str(values[key]), field.description] for key, field in type(settings).model_fields.items()]
        print_table(f"{request.agent} on {request.scenario.name}", ["setting", "value", "meaning"], rows)
