"""Which reader a file of a graph or of demands goes to, and the formats that NetworkX parses."""

import io
import os
import re
from pathlib import Path

import networkx as nx

from deadline_env import limits
from deadline_env.errors import ScenarioError
from deadline_env.scenario.documents import read_document
from deadline_env.scenario.faults import Fault, show, unknown
from deadline_env.scenario.formats.text import read_text
from deadline_env.scenario.graphs.csv_files import read_csv_demands, read_csv_links
from deadline_env.scenario.graphs.demands import FileDemands
from deadline_env.scenario.graphs.edge_list import parse_edge_list
from deadline_env.scenario.graphs.repetita import is_repetita, parse_repetita_demands, parse_repetita_graph
from deadline_env.scenario.graphs.sizes import check_graph_size, count_matches
from deadline_env.scenario.graphs.sndlib import is_native, parse_sndlib, read_sndlib
from deadline_env.scenario.graphs.xml_text import checked_xml, read_declared

FilePath = str | os.PathLike[str]

_FORMATS = ("csv", "edgelist", "gexf", "gml", "graphml", "json", "repetita", "sndlib")
_FORMAT_OF_ENDING = {"tsv": "csv", "edges": "edgelist", "intra": "edgelist", "graph": "repetita"}
_NAME_THE_FORMAT = f"name its form with format (--format), as one of {', '.join(_FORMATS)}"


def read_graph(path: FilePath, weighted: bool = False, format: str | None = None) -> nx.Graph:
    """The graph in a file, whose ending names its format unless that is given. `weighted` admits weights."""
    if format is not None and (format := str(format).lower().lstrip(".")) not in (*_FORMATS, *_FORMAT_OF_ENDING):
        raise ScenarioError(f"{path}: {unknown('format', format, _FORMATS)}")
    form = format or _ending(path)
    try:
        graph = _read(path, _FORMAT_OF_ENDING.get(form, form), weighted)
    except Fault as fault:
        raise fault.error(path) from None
    except (ScenarioError, MemoryError):
        raise
    except Exception as error:  # NetworkX's readers raise whatever a faulty file leads them to
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else " ".join(str(error).split())
        raise ScenarioError(f"{path}: not a valid {form} file: {cause[:200]}") from None
    if not graph.number_of_edges():
        raise ScenarioError(f"{path}: the graph has no edges")
    return graph


def read_demands(path: FilePath) -> FileDemands:
    """From a CSV list or matrix, or a file of SNDlib or REPETITA. The content tells which."""
    # A pipe can be read only once.
    text = read_text(path) if _ending(path) not in ("csv", "tsv") and Path(path).is_file() else ""
    if _ending(path) == "xml" or text.startswith("<?xml") or is_native(text):
        if demands := read_sndlib(path).graph["demands"]:
            return demands
        section = re.search(r"(?im)^[ \t]*+DEMANDS\b|<demands\b", text)
        line = text.count("\n", 0, section.start() if section else len(text.rstrip())) + 1
        raise Fault("the file lists no demands").on_line(line).error(path)
    try:
        return parse_repetita_demands(text, path) if is_repetita(text) else read_csv_demands(path)
    except Fault as fault:
        raise fault.error(path) from None


def _ending(path: FilePath) -> str:
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix[1:]


def _read(path: FilePath, form: str, weighted: bool) -> nx.Graph:
    match form:
        case "csv":
            return read_csv_links(path, weighted)
        case "json":
            return _read_node_link(path)
        case "edgelist":
            return parse_edge_list(read_text(path, limits.MAX_GRAPH_BYTES), weighted)
        case "repetita":
            return parse_repetita_graph(read_text(path, limits.MAX_GRAPH_BYTES))
        case "gml":
            return _parse_gml(read_text(path, limits.MAX_GRAPH_BYTES))
        case "graphml" | "gexf" | "sndlib" | "xml" | "txt":
            text = read_declared(path)
            root = re.search(r"<(?:\w+:)?(graphml|gexf|network)[\s>]", text)
            form = root[1] if root else form
            if form == "graphml":
                return _parse_graphml(text)
            if form == "gexf":
                return nx.read_gexf(io.BytesIO(checked_xml(text).encode()))
            if form in ("network", "sndlib") or is_native(text):
                return parse_sndlib(text, path)
            raise Fault(f"a .{form} file is read as an SNDlib network, and this is none; {_NAME_THE_FORMAT}")
    cause = f"unknown file ending {show('.' + form)}" if form else "the file has no ending"
    raise Fault(f"{cause}; {_NAME_THE_FORMAT}")


def _parse_graphml(text: str) -> nx.Graph:
    graph = nx.read_graphml(io.BytesIO(checked_xml(text).encode()))
    for parts, key in (graph.nodes, "node_default"), (graph.edges, "edge_default"):
        for attributes in parts.values():  # NetworkX reads the file's defaults but does not apply them
            attributes.update(graph.graph.get(key, {}) | attributes)
    return graph


def _parse_gml(text: str) -> nx.Graph:
    check_graph_size(count_matches(r"\bnode\s*+\[", text), count_matches(r"\bedge\s*+\[", text))
    # Topology Zoo's files have parallel edges and do not say so, which NetworkX refuses.
    graph = nx.parse_gml(re.sub(r"(?m)^[ \t]*+graph\s*+\[", r"\g<0> multigraph 1 ", text, count=1), label=None)
    labels = dict(graph.nodes(data="label"))  # NetworkX writes a node's name as its label, and counts the ids
    named = None not in labels.values() and len(set(labels.values())) == len(labels)
    return nx.relabel_nodes(graph, labels) if named else graph


def _read_node_link(path: FilePath) -> nx.Graph:
    data = read_document(path).data
    if not isinstance(data, dict) or "nodes" not in data or not data.keys() & {"edges", "links"}:
        raise Fault("expected NetworkX's node-link form, with the keys 'nodes' and 'edges'")
    edges = "edges" if "edges" in data else "links"
    check_graph_size(len(data["nodes"]), len(data[edges]))
    # As a multigraph, so that a repeated edge is noticed and not overwritten.
    return nx.node_link_graph(data | {"multigraph": True}, edges=edges)
