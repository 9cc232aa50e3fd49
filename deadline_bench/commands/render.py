"""`deadline-bench render`."""

from pathlib import Path
from typing import Annotated

import typer

from deadline_bench.commands import agent_options as shared
from deadline_bench.output import print_json, print_table
from deadline_bench.scoring import named_task
from deadline_env.errors import OptionError
from deadline_env.files import write_atomically

MOST_FRAMES = 1000  # at zoom 1: a GIF's frames are all in memory when it is written, at about 1 MB each


def command(
    scenario: shared.ScenarioArgument = None,
    scenario_option: Annotated[str | None, typer.Option("--scenario", help="The same as the argument.")] = None,
    agent: Annotated[str, typer.Option(help=shared.AGENT_HELP)] = "edf",
    out: Annotated[
        Path | None, typer.Option(help="A .gif, a .png of one frame, or an .svg of the network. Default: SCENARIO.gif.")
    ] = None,
    start: Annotated[int, typer.Option(min=0, help="Slots played before the first frame.")] = 100,
    slots: Annotated[int, typer.Option(min=1, help="Frames in a GIF, one a slot.")] = 40,
    seed: shared.SeedOption = 0,
    fps: Annotated[int, typer.Option(min=1, max=50, help="Frames a second.")] = 4,
    zoom: Annotated[int, typer.Option(min=1, max=4, help="A frame is this many times 1280 x 720.")] = 1,
    sampled: shared.SampledOption = False,
    action_mode: shared.ActionModeOption = None,
    allow_pickle: shared.AllowPickleOption = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    json: shared.JsonOption = False,
) -> None:
    """Draw an agent at play on a scenario, as a GIF."""
    from deadline_env.evaluation.episodes import Episodes
    from deadline_env.evaluation.player import Player
    from deadline_env.limits import check_length
    from deadline_env.rendering import network_svg
    from deadline_env.rendering.animation import frames_of, gif_bytes, png_bytes
    from deadline_env.tables import compile_tables

    where = scenario or scenario_option
    if where is None or (scenario and scenario_option):
        raise typer.BadParameter("name one scenario, as in `deadline-bench render grenoble --agent optimal`")
    path = (out or Path(f"{Path(where).stem}.gif")).expanduser()
    kind = _check_target(path, force)
    count = slots if kind == ".gif" else 1
    if count * zoom**2 > MOST_FRAMES:
        raise OptionError(f"--slots {slots} is too many: at --zoom {zoom}, a GIF holds {MOST_FRAMES // zoom**2} frames")
    _, length = check_length(1, max(start + count - 1, 1))
    task = named_task(where)
    tables = task.tables if task else compile_tables(where)
    about = {}
    if kind == ".svg":
        content = network_svg(tables).encode()
    else:
        mode = action_mode and action_mode.value
        with shared.loaded_maker(
            agent, task, seed=seed, allow_pickle=allow_pickle, action_mode=mode, json=json
        ) as agent_for:
            player = Player(agent_for(tables), tables, mode, not sampled)
            played = Episodes(player, episodes=1, slots=length, seed=seed, purpose=None, keep_traffic=True)
            label = shared.agent_label(agent)
            frames = frames_of(played, start, count, zoom=zoom, title=f"{Path(label).name} on {tables.scenario.name}")
            content = gif_bytes(frames, fps) if kind == ".gif" else png_bytes(*frames)
        about = {"agent": label, "action_mode": player.action_mode}
    write_atomically(path, content)
    written = {"file": path, "frames": count, "bytes": len(content)} | about
    if json:
        print_json(written)
    else:
        print_table("", [name.replace("_", " ") for name in written], [list(written.values())])


def _check_target(path: Path, force: bool) -> str:
    """The file's kind. Faults are found before any time goes into drawing."""
    kind = path.suffix.lower()
    if kind not in (".gif", ".png", ".svg"):
        raise OptionError(f"{path}: the name must end in .gif, .png or .svg")
    if path.is_dir():
        raise OptionError(f"{path} is a folder")
    if path.exists() and not force:
        raise OptionError(f"{path} exists; pass --force to replace it")
    return kind
