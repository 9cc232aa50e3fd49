"""SNDlib's two forms of a network, XML and native text. Capacities, costs and admissible paths are not read."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree

import networkx as nx

from deadline_env import limits
from deadline_env.scenario.faults import Fault, LimitFault, show, unknown
from deadline_env.scenario.fields import to_amount, to_name, to_number
from deadline_env.scenario.formats.text import content_lines
from deadline_env.scenario.graphs.demands import FileDemands
from deadline_env.scenario.graphs.geometry import Position, great_circle_km, is_on_earth
from deadline_env.scenario.graphs.sizes import check_graph_size
from deadline_env.scenario.graphs.xml_text import checked_xml, read_declared

# Its line or id, its section, and its values: (name, x, y), (source, target) or (source, target, unit, value).
Record = tuple[str, str, tuple[str | None, ...]]

_WORD = r"([^\s()]++)"
_ENDS = rf"[^\s()]++\s*+\(\s*+{_WORD}\s++{_WORD}\s*+\)"
_LINES = {  # each section's form, and an example for messages
    "NODES": (re.compile(rf"{_WORD}(?:\s*+\(\s*+{_WORD}\s++{_WORD}\s*+\))?(?:\s*+\(\s*+\))*"), "Lyon ( 4.84 45.76 )"),
    "LINKS": (re.compile(rf"{_ENDS}[^()]*+(?:\([^()]*+\)\s*+)*"), "L1 ( Lyon Geneva ) 0 0 0 0 ( )"),
    "DEMANDS": (
        re.compile(rf"{_ENDS}\s*+{_WORD}\s++{_WORD}\s++\w++(?:\s*+\(\s*+\))?"),
        "D1 ( Lyon Geneva ) 1 30.0 UNLIMITED",
    ),
}


def read_sndlib(path: str | os.PathLike[str]) -> nx.MultiGraph:
    """The network in a file of either form, with `dist` on its edges and its demands in `graph["demands"]`."""
    try:
        return parse_sndlib(read_declared(path), path)
    except Fault as fault:
        raise fault.error(path) from None


def is_native(text: str) -> bool:
    return re.search(r"(?im)^[ \t]*+(\?SNDlib native format|NODES[ \t]*\()", text) is not None


def parse_sndlib(text: str, path: str | os.PathLike[str]) -> nx.MultiGraph:
    if is_native(text):
        return _graph(_native_records(text), FileDemands(path), planar=False)
    if not text.lstrip().startswith("<"):
        raise Fault("this is neither SNDlib's XML nor its native form, which begins '?SNDlib native format'")
    try:
        root = ElementTree.fromstring(checked_xml(text))
    except ElementTree.ParseError as error:
        raise Fault(f"not valid XML: {error}") from None
    nodes = root.find("{*}networkStructure/{*}nodes")
    if nodes is None:
        raise Fault("this is no SNDlib network: it has no <networkStructure> with <nodes>")
    return _graph(_xml_records(root), FileDemands(path), planar=nodes.get("coordinatesType") == "pixel")


def _xml_records(root: ElementTree.Element) -> Iterator[Record]:
    for node in root.iterfind("{*}networkStructure/{*}nodes/{*}node"):
        x, y = (node.findtext("{*}coordinates/{*}" + axis) for axis in "xy")
        yield f"node {show(node.get('id'))}", "NODES", (node.get("id", ""), x, y)
    for link in root.iterfind("{*}networkStructure/{*}links/{*}link"):
        yield f"link {show(link.get('id'))}", "LINKS", (link.findtext("{*}source", ""), link.findtext("{*}target", ""))
    for demand in root.iterfind("{*}demands/{*}demand"):
        ends = demand.findtext("{*}source", ""), demand.findtext("{*}target", "")
        amount = demand.findtext("{*}routingUnit", "1"), demand.findtext("{*}demandValue")
        yield f"demand {show(demand.get('id'))}", "DEMANDS", ends + amount


def _native_records(text: str) -> Iterator[Record]:
    section, depth = "", 0
    for number, line in content_lines(text):
        if line.startswith("?"):  # the header
            continue
        if not depth:
            if not (opening := re.fullmatch(r"(?i)(META|NODES|LINKS|DEMANDS|ADMISSIBLE_PATHS)\s*\((\s*\))?", line)):
                raise Fault(f"expected the start of a section, such as 'NODES (', not {show(line)}").on_line(number)
            section = opening[1].upper()
        elif section in _LINES and line != ")":
            form, example = _LINES[section]
            if not (record := form.fullmatch(line)):
                raise Fault(f"expected a line such as {example!r}, not {show(line)}").on_line(number)
            yield f"line {number}", section, record.groups()
        depth = max(depth + line.count("(") - line.count(")"), 0)
    if depth:
        raise Fault(f"the section {section} is not closed; the file may be cut short")


def _graph(records: Iterable[Record], demands: FileDemands, planar: bool) -> nx.MultiGraph:
    positions: dict[str, Position | None] = {}
    links: list[tuple[str, str]] = []
    for count, (place, section, values) in enumerate(records):
        try:
            if section == "NODES":
                name, x, y = to_name(values[0]), *values[1:]
                if name in positions:
                    raise Fault(f"duplicate node name {show(name)}")
                positions[name] = None if x is None and y is None else (to_number(x), to_number(y))
            else:
                pair = to_name(values[0]), to_name(values[1])
                for node in pair:
                    if node not in positions:
                        raise Fault(unknown("node", node, positions))
                if section == "LINKS":
                    links.append(pair)
                else:  # a pair may have several demands, each counted in its own routing unit
                    demands.add(pair, to_amount(values[2]) * to_amount(values[3]), place)
        except Fault as fault:
            raise fault.error(f"{demands.path}, {place}") from None
        check_graph_size(len(positions), len(links))
        if count - len(positions) - len(links) >= limits.MAX_FLOWS:
            raise LimitFault(f"the file is above the limit of {limits.MAX_FLOWS:,} demands")
    # The native form does not say whether its coordinates are degrees or the pixels of a drawing.
    planar = planar or not all(is_on_earth(position) for position in positions.values() if position)
    distance = math.dist if planar else great_circle_km
    graph = nx.MultiGraph(demands=demands or None)
    graph.add_nodes_from(positions)
    for pair in links:
        start, end = map(positions.get, pair)
        graph.add_edge(*pair, **({"dist": distance(start, end)} if start and end else {}))
    return graph
