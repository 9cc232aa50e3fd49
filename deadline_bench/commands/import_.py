"""`deadline-bench import`: a scenario file from a trace, an SNDlib network, a graph file or a recipe."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from deadline_env.errors import OptionError

if TYPE_CHECKING:
    from deadline_env.scenario.model import Scenario


class Kind(StrEnum):
    K7 = "k7"
    SNDLIB = "sndlib"
    GRAPH = "graph"
    RECIPE = "recipe"


def command(
    kind: Annotated[Kind, Argument(metavar="KIND", help="k7, sndlib, graph or recipe.")],
    source: Annotated[
        str,
        Argument(
            help="A K7 trace, an SNDlib network's name or file, a graph file, or the name of a bundled real network."
        ),
    ],
    out: Annotated[Path | None, Option("--out", "-o", help="The file to write. [default: NAME.yaml]")] = None,
    force: Annotated[bool, Option("--force", help="Replace that file if it exists.")] = False,
    name: Annotated[str | None, Option(help="The scenario's name.")] = None,
    trace: Annotated[Path | None, Option(help="recipe: the K7 trace of the Grenoble recipes.")] = None,
    demands: Annotated[
        Path | None,
        Option(help="graph: a CSV file of source,destination,rate, a CSV matrix, or a file of SNDlib or REPETITA."),
    ] = None,
    edge_weight: Annotated[
        str | None, Option(help="graph: what the edges' weight or third column is: success, dist, peak or ignore.")
    ] = None,
    both_ways: Annotated[bool, Option("--both-ways", help="graph: add the reverse of each link.")] = False,
    burst_seconds: Annotated[float | None, Option(help="k7: the longest that a burst lasts. [default: 30]")] = None,
    sink: Annotated[str | None, Option(help="Every other node sends to this one. [k7: the first mote]")] = None,
    rate: Annotated[float | None, Option(help="Packets a slot from each node to the sink. [default: 0.1]")] = None,
    largest: Annotated[int | None, Option(help="Keep only this many demands, the largest.")] = None,
    mean_rate: Annotated[float | None, Option(help="Scale the demands to this mean. [sndlib: 0.5]")] = None,
    arrivals: Annotated[str | None, Option(help="poisson, bernoulli or constant. [default: poisson]")] = None,
    arrivals_file: Annotated[
        Path | None, Option(help="With a sink: every flow replays this file's packets, one count a slot.")
    ] = None,
    column: Annotated[str | None, Option(help="The column of that file, if it has several.")] = None,
    slot_length: Annotated[
        float | None, Option(help="Read each row of that file as one packet's time, in slots of this length.")
    ] = None,
    weights: Annotated[str | None, Option(help="Given to the flows in turn. [default: 1,2,3]")] = None,
    target: Annotated[
        str | None, Option(help="A delivery ratio for every flow, and its bonus, as RATIO:BONUS.")
    ] = None,
    slack: Annotated[int | None, Option(help="A flow's deadline less its hops. [default: 3]")] = None,
    routing: Annotated[str | None, Option(help="fixed or free. [default: fixed]")] = None,
    success: Annotated[
        str | None, Option(help="For links with none: P, or SHORTEST:LONGEST by length. [sndlib: 0.95:0.6]")
    ] = None,
    min_success: Annotated[float | None, Option(help="Leave out weaker links. [k7: 0.3]")] = None,
    budget_share: Annotated[
        str | None, Option(help="Budgets as a share of what carrying everything takes, or none. [default: 0.6]")
    ] = None,
    budget: Annotated[float | None, Option(help="One budget for every node, in place of a share.")] = None,
    peak: Annotated[int | None, Option(help="The most attempts that a node makes in a slot.")] = None,
    half_duplex: Annotated[bool, Option("--half-duplex", help="A node sends or receives once a slot.")] = False,
    hopping: Annotated[bool, Option("--hopping", help="k7: hop over the radio channels, as TSCH does.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    format: Annotated[
        str | None,
        Option(help="graph: csv, edgelist, gexf, gml, graphml, json, repetita or sndlib. [default: by the ending]"),
    ] = None,
) -> None:
    """Build a scenario file from a K7 trace, an SNDlib network, a graph file or a bundled recipe."""
    given = dict(locals())  # the options, of which most are a builder's keywords
    settings: dict[str, Any] = {
        key: value
        for key, value in given.items()
        if key not in _NOT_KEYWORDS and value is not None and value is not False
    }
    for key, separator in ("weights", ","), ("success", ":"):
        if key in settings:
            settings[key] = settings[key].split(separator)
    if budget_share and budget_share.lower() == "none":
        settings["budget_share"] = None
    if target is not None:
        if target.count(":") != 1:
            raise OptionError(f"--target takes RATIO:BONUS, such as 0.5:10, not {target!r}")
        settings["target"] = dict(zip(("ratio", "bonus"), target.split(":"), strict=True))
    if hopping and kind not in (Kind.K7, Kind.RECIPE):
        raise OptionError(f"--hopping goes with `import k7`, not `import {kind}`")
    if arrivals_file is not None:
        if arrivals is not None:
            raise OptionError("give either --arrivals or --arrivals-file, not both")
        settings["arrivals"] = {"kind": "trace", "file": arrivals_file, "column": column, "slot_length": slot_length}
    elif column is not None or slot_length is not None:
        raise OptionError("--column and --slot-length go with --arrivals-file")
    for key, owner in _ONLY_FOR.items():
        if key in settings and kind != owner:
            raise OptionError(f"--{key.replace('_', '-')} goes with `import {owner}`, not `import {kind}`")
    inputs = [trace, demands, arrivals_file, None if kind == Kind.RECIPE else Path(source)]
    if out is not None:
        _check_free(out, force, inputs)
    scenario = _build(kind, source, settings)
    if out is None:
        out = Path("".join(c if c.isalnum() or c in "-_." else "-" for c in scenario.name).lstrip(".") + ".yaml")
        _check_free(out, force, inputs)
    _save(scenario, out, as_json)


_NOT_KEYWORDS = ("kind", "source", "out", "force", "as_json", "arrivals_file", "column", "slot_length")
_ONLY_FOR = {
    "trace": Kind.RECIPE,
    "demands": Kind.GRAPH,
    "format": Kind.GRAPH,
    "edge_weight": Kind.GRAPH,
    "both_ways": Kind.GRAPH,
    "burst_seconds": Kind.K7,
}


def _check_free(out: Path, force: bool, inputs: list[Path | None]) -> None:
    if out.is_dir():
        raise OptionError(f"{out} is a folder; --out takes a file's name")
    if out.is_file() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise OptionError(f"{out} is an input of this import; choose another --out")
    if out.is_file() and not force:
        raise OptionError(f"{out} exists; replace it with --force, or choose another --out")


def _build(kind: Kind, source: str, settings: dict[str, Any]) -> "Scenario":
    from deadline_env.scenario import builders

    build: Any = {
        Kind.K7: builders.from_k7,
        Kind.SNDLIB: builders.from_sndlib,
        Kind.GRAPH: builders.from_graph_file,
        Kind.RECIPE: builders.from_recipe,
    }[kind]
    return build(source, **settings)


def _save(scenario: "Scenario", out: Path, as_json: bool) -> None:
    from deadline_bench.commands.list_ import sizes
    from deadline_bench.output import print_json, print_table

    row = {"name": scenario.name} | sizes(scenario)  # first, so that a scenario too large to run is not written
    scenario.save(out)
    if as_json:
        print_json({"file": out} | row | {"digest": scenario.digest()})
    else:
        row["attainable"] = "attainable" if row["attainable"] else "a bound"
        print_table(f"Wrote {out}", [*list(row)[:-1], "optimum"], [list(row.values())])
