"""Links and demands from CSV: one row for each pair of nodes, or a matrix."""

import os
from collections.abc import Iterator
from typing import Any

import networkx as nx

from deadline_env import limits
from deadline_env.errors import ScenarioError, TooLargeError
from deadline_env.scenario.faults import Fault, show
from deadline_env.scenario.fields import to_amount, to_name, to_probability
from deadline_env.scenario.formats.table import Table, heading, is_missing, number_in_cell
from deadline_env.scenario.graphs.demands import FileDemands, Pair
from deadline_env.scenario.graphs.geometry import km_per_unit
from deadline_env.scenario.graphs.matrix import Matrix
from deadline_env.scenario.graphs.sizes import check_graph_size

_DEMAND_COLUMNS = ("source", "destination", "rate")
_OR_MATRIX = "; or, as a matrix, the nodes' names in its first row and first column"


def read_csv_links(path: str | os.PathLike[str], weighted: bool) -> nx.DiGraph:
    table, graph = Table(path), nx.DiGraph()
    ends = next(filter(table.has_header, [("from", "to"), ("source", "target")]), None)
    if ends is None and (labels := table.find_matrix(square=True)) is not None:
        return _links_of_matrix(table, labels, weighted)
    table.find_header(ends := ends or ("from", "to"), _OR_MATRIX)
    lengths = {cell: index for index, cell in enumerate(table.header) if km_per_unit(cell) and heading(cell) != "dist"}
    optional = ("success", "peak", "dist", *["weight"] * weighted)
    for line, cells, pair, numbers in _pairs(table, ends, optional, limits.MAX_LINKS):
        for name, index in lengths.items():
            try:
                numbers[name] = None if is_missing(cells[index]) else to_amount(table.amount(cells[index]))
            except Fault as fault:  # it matters only if success goes by length
                numbers[name] = fault.on_line(line)
        graph.add_edges_from([(*pair, numbers)])
    if not weighted and "weight" in map(heading, table.header):
        nx.set_edge_attributes(graph, None, "weight")  # unread, but a message may offer it
    return graph


def read_csv_demands(path: str | os.PathLike[str]) -> FileDemands:
    table, demands = Table(path), FileDemands(path)
    if not table.has_header(_DEMAND_COLUMNS) and (labels := table.find_matrix()) is not None:
        for entry in Matrix(table, labels).entries(lambda cell: to_amount(table.amount(cell))):
            demands.add(*entry)
        return demands
    table.find_header(_DEMAND_COLUMNS, _OR_MATRIX)
    for line, _, pair, numbers in _pairs(table, _DEMAND_COLUMNS, (), limits.MAX_FLOWS):
        demands.add(pair, numbers["rate"], f"line {line}")
    if not demands:
        raise table.error(table.header_line, "there are no rows below the header")
    return demands


def _links_of_matrix(table: Table, labels: int, weighted: bool) -> nx.DiGraph:
    """Senders are in rows. The entries are each link's success, or its weight if the user says what that is."""
    matrix, graph = Matrix(table, labels), nx.DiGraph()
    matrix.check_names()
    graph.add_nodes_from(matrix.columns)
    entries = matrix.entries(lambda cell: to_amount(table.amount(cell)) if weighted else _to_success(cell))
    for count, (pair, value, _) in enumerate(entries, start=1):
        graph.add_edge(*pair, **{"weight" if weighted else "success": value})
        check_graph_size(len(graph), count)
    return graph


def _to_success(cell: str) -> float:
    return to_probability(number_in_cell(cell))


def _pairs(
    table: Table, required: tuple[str, ...], optional: tuple[str, ...], limit: int
) -> Iterator[tuple[int, list[str], Pair, dict[str, Any]]]:
    """Each row's line and cells, its two nodes, from the first two required columns, and its numbers by column."""
    columns = {name: index for name in required + optional if (index := table.column(name)) is not None}
    lines: dict[Pair, int] = {}
    for line, cells in table.rows():
        row: dict[str, Any] = {}
        for name, index in columns.items():
            try:
                if name in required[:2]:
                    row[name] = to_name(cells[index])
                elif name == "success" and cells[index]:
                    row[name] = _to_success(cells[index])
                elif name in required or cells[index]:
                    row[name] = to_amount(table.amount(cells[index]))
            except Fault as fault:
                raise ScenarioError(f"{table.path}, line {line}, {name}: {fault}") from None
        pair = row.pop(required[0]), row.pop(required[1])
        if lines.setdefault(pair, line) != line:
            raise table.error(line, f"duplicate row: line {lines[pair]} also has {show(pair[0])} to {show(pair[1])}")
        if len(lines) > limit:
            raise TooLargeError(f"{table.path}: the file is above the limit of {limit:,} rows")
        yield line, cells, pair, row
