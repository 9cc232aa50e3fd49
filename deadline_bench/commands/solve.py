"""`deadline-bench solve`."""

from typing import TYPE_CHECKING, Annotated

import typer

from deadline_bench.output import print_json, print_table
from deadline_bench.scoring import scenario_of

if TYPE_CHECKING:
    from deadline_env.optimum import Optimum
    from deadline_env.tables import Tables


def command(
    scenario: Annotated[str, typer.Argument(help="A task, a bundled scenario's name, or a file.", show_default=False)],
    exact: Annotated[
        bool, typer.Option("--exact", help="Also find the true optimum, by value iteration. For tiny scenarios.")
    ] = False,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Find the optimum, or its upper bound, with the prices and each flow's throughput."""
    from deadline_env import optimum
    from deadline_env.tables import compile_tables

    tables = compile_tables(scenario_of(scenario))
    true = optimum.solve_exact(tables) if exact else None
    found = optimum.solve(tables)
    name = tables.scenario.name
    if json:
        extra = {"exact": {"value": true.value, "gap": true.gap, "states": true.states}} if true else {}
        print_json({"scenario": name} | found.to_dict() | extra)
        return
    rows = [["optimum (attainable)" if found.attainable else "upper bound", f"{found.value:.10g}", f"{found.gap:.1e}"]]
    if true:
        rows.append([f"exact optimum ({true.states:,} states)", f"{true.value:.10g}", f"{true.gap:.1e}"])
    print_table(f"{name}: weighted timely throughput a slot", ["reference", "value", "duality gap"], rows)
    _print_details(tables, found)


def _print_details(tables: "Tables", found: "Optimum") -> None:
    where = "at the optimum" if found.attainable else "at the upper bound"
    flows = zip(tables.flow_names, tables.weight, tables.rate, found.throughput.values(), strict=True)
    print_table(f"Flows {where}", ["flow", "weight", "arrivals", "throughput"], flows)
    if found.target_prices:
        rows = []
        for flow, (name, price) in zip(tables.targeted, found.target_prices.items(), strict=True):
            ratio = found.throughput[name] / rate if (rate := tables.rate[flow]) else None
            rows.append([name, ratio, tables.target_ratio[flow], tables.bonus[flow], price])
        print_table(f"Targets {where}", ["flow", "delivery ratio", "target", "bonus", "price"], rows)
    budgets = {tables.node_names[node]: tables.budget[node] for node in tables.budgeted}
    nodes = [
        [node, budgets.get(node), usage, found.prices[node] if node in budgets else None]
        for node, usage in found.usage.items()
        if node in budgets or usage > 0
    ]
    if nodes:
        print_table(f"Nodes {where}", ["node", "budget", "usage", "price"], nodes)
    if tables.num_limits:
        limits = zip(tables.limit_names, tables.limit_peak, found.limit_prices.values(), strict=True)
        print_table("Hard limits, taken as averages", ["limit", "peak", "price"], limits)
