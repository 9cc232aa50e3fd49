"""`deadline-bench list`: the bundled scenarios and the agents."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from deadline_bench.scoring import reference_name

if TYPE_CHECKING:
    from deadline_env.scenario.model import Scenario
    from deadline_env.suites.model import Member

KNOWN = "the known optimum"


def command(as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False) -> None:
    """List the tasks, the bundled scenarios, the families and the agents."""
    from deadline_bench.output import print_json, print_table
    from deadline_env import BUNDLED, FAMILIES, load_scenario
    from deadline_env.suites.loading import LEADERBOARD_SUITES, bundled_members

    scenarios: list[dict[str, Any]] = [
        {"name": name, "id": entry.env_id, **sizes(load_scenario(name)), "tests": entry.tests}
        for name, entry in BUNDLED.items()
    ]
    families = [{"name": name, "id": entry.env_id, "tests": entry.tests} for name, entry in FAMILIES.items()]
    tasks: list[dict[str, Any]] = [
        {
            "name": f"{suite}/{name}",
            "optimum": member.bound and member.bound.value,
            "divided_by": _divisor(member),
        }
        for suite in LEADERBOARD_SUITES
        for name, member in bundled_members(suite).items()
    ]
    known = {task["name"].partition("/")[2] for task in tasks if task["divided_by"] == KNOWN}
    for row in scenarios:
        row["optimum_known"] = row["attainable"] or row["name"] in known
    agents = _agents()
    if as_json:
        print_json({"scenarios": scenarios, "families": families, "agents": agents, "tasks": tasks})
        return
    print_table("Tasks", ["name", "divided by", "which is"], [list(task.values()) for task in tasks])
    # Two narrow tables, since one would not fit 80 columns.
    print_table("Scenarios", ["name", "what it tests"], [[row["name"], row["tests"]] for row in scenarios])
    columns = ["id", "nodes", "flows", "moves"]
    rows = [[*map(row.get, columns), "known" if row["optimum_known"] else "a bound"] for row in scenarios]
    print_table("Gymnasium ids", [*columns, "optimum"], rows)
    print_table("Families", ["name", "id", "what it tests"], [list(row.values()) for row in families])
    print_table("Agents", ["kind", "names"], [[kind, ", ".join(names)] for kind, names in agents.items() if names])


def _divisor(member: "Member") -> str:
    if (bound := member.bound) is None:
        return "each network's " + ("estimated upper bound" if member.bounds else "LP value")
    return KNOWN if bound.attainable else f"an {reference_name(False, bound.method == 'hindsight')}"


def sizes(scenario: "Scenario") -> dict[str, Any]:
    """How large a scenario is, and whether its optimum is attainable."""
    from deadline_env import compile_tables

    tables = compile_tables(scenario)
    return {
        "nodes": tables.num_nodes,
        "links": len(tables.link_names),
        "flows": tables.num_flows,
        "queues": tables.num_queues,
        "moves": tables.num_moves,
        "attainable": tables.attainable,
    }


def _agents() -> dict[str, list[str]]:
    from importlib import metadata

    from deadline_bench.agent_lookup import BUNDLED_AGENTS, ENTRY_POINT_GROUP

    names: dict[str, list[str]] = {"reference": [], "learned": [], "graph": []}
    for name, spec in BUNDLED_AGENTS.items():
        kind = "reference" if spec.kind == "baseline" else "learned"
        names["graph" if spec.observation_mode == "graph" else kind].append(name)
    return names | {"outside": sorted(metadata.entry_points(group=ENTRY_POINT_GROUP).names)}
