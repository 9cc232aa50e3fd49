"""REPETITA's text files: a graph with the sections NODES and EDGES, and its demands with the section DEMANDS."""

import os
import re
from collections.abc import Callable
from typing import Any

import networkx as nx

from deadline_env import limits
from deadline_env.scenario.faults import Fault, LimitFault, show
from deadline_env.scenario.fields import to_amount, to_name, whole_in
from deadline_env.scenario.formats.table import number_in_cell
from deadline_env.scenario.formats.text import content_lines
from deadline_env.scenario.graphs.demands import FileDemands
from deadline_env.scenario.graphs.sizes import check_graph_size

_COLUMNS = {"NODES": "label x y", "EDGES": "label src dest weight bw delay", "DEMANDS": "label src dest bw"}
_TITLE = r"(NODES|EDGES|DEMANDS)(?:[ \t]++(\d{1,15}))?"  # some writers leave the count out


def is_repetita(text: str) -> bool:
    _, first_line = next(content_lines(text), (0, ""))
    return re.fullmatch(_TITLE, first_line.upper()) is not None


def parse_repetita_graph(text: str) -> nx.MultiDiGraph:
    """A node's id is its place in the list, from 0. An edge's delay is its length, and its bandwidth is not read."""
    graph = nx.MultiDiGraph()

    def add_node(_: int, label: str, *position: str) -> None:
        graph.add_node(len(graph), label=to_name(label))
        check_graph_size(len(graph), 0)

    def add_edge(_: int, __: str, source: str, target: str, weight: str, bandwidth: str, delay: str) -> None:
        ends = map(whole_in(0, len(graph) - 1), (source, target))
        graph.add_edge(*ends, weight=number_in_cell(weight), dist=to_amount(number_in_cell(delay)))

    _read_sections(text, {"NODES": add_node, "EDGES": add_edge}, limits.MAX_LINKS)
    return graph


def parse_repetita_demands(text: str, path: str | os.PathLike[str]) -> FileDemands:
    """Between the ids of the graph's nodes."""
    demands = FileDemands(path)

    def add(line: int, _: str, source: str, target: str, rate: str) -> None:
        demands.add((to_name(source), to_name(target)), to_amount(number_in_cell(rate)), f"line {line}")

    _read_sections(text, {"DEMANDS": add}, limits.MAX_FLOWS)
    return demands


def _read_sections(text: str, readers: dict[str, Callable[..., Any]], most_rows: int) -> None:
    """Call the section's reader with each row's line and words."""
    section, stated, rows = "", {}, dict.fromkeys(readers, 0)
    for number, line in content_lines(text):
        try:
            if (title := re.fullmatch(_TITLE, line.upper())) and title[1] in readers:
                section, stated[title[1]] = title[1], (title[2], number)
                continue
            if title or not section:
                raise Fault(f"expected the section {' or '.join(readers)}, not {show(line)}")
            words, columns = line.split(maxsplit=6), _COLUMNS[section].split()
            if len(words) != len(columns) or (words[0].lower() == "label" and line.lower().split() != columns):
                raise Fault(f"expected the columns {_COLUMNS[section]!r}, not {show(line)}")
            if words[0].lower() != "label":
                readers[section](number, *words)
                rows[section] += 1
            if rows[section] > most_rows:
                raise LimitFault(f"the section {section} is above the limit of {most_rows:,} rows")
        except Fault as fault:
            raise fault.on_line(number) from None
    for section, (count, number) in stated.items():
        if not rows[section] or (count and int(count) != rows[section]):
            cause = f"the section {section} has {rows[section]:,} rows" + (
                f", but says {count}" if rows[section] else ""
            )
            raise Fault(f"{cause}; the file may be cut short").on_line(number)
