"""Damages sample inputs at random. Only `ScenarioError` may come out of a reader, and on one line.

The tests run a few hundred cases. For a longer search: `python -m tests.scenario.fuzzing SECONDS`.
"""

import gzip
import itertools
import json
import random
import re
import sys
import tempfile
import time
import warnings
from functools import cache, partial
from pathlib import Path

import networkx as nx
import numpy as np

from deadline_env import ScenarioError, from_k7, from_sndlib, load_scenario, with_setting
from deadline_env.scenario.builders import from_graph_file
from deadline_env.scenario.formats.counts import count_times, read_counts
from deadline_env.scenario.graphs.files import read_demands
from tests.scenario.samples import EVERY_FEATURE, text_of, write

TOKENS = [
    *"[]{},;:\"'\n\r\t -#&*!|>%@`?\\\0\x1a\x85\ufeff\ufffd²٣é😀",
    *["", "0", "-1", "1e999", "1e-320", "9" * 5000, ".nan", "null", "true", "[]", "{}", "<<: ", "&a ", "*a", "---\n"],
    *['"\\ud800"', '"\\U99999999"', '"\\0"', "!!int ", "%YAML 9\n", "0001-01-01T00:00+23:59", "99:99", "1,000", "5%"],
]
VALUES = [None, True, -1, 0, 0.5, 2, 10**5000, 1e-320, float("inf"), "", "no", "\0", "\ud800", b"1", 1j, object()]
VALUES += [[], {}, [[]], [None], {1}, {None: None}, {(1, 2): 1}, {10**5000: 1}, np.zeros((2, 2)), np.array(1), range(3)]


def damaged_bytes(text, rng):
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(pieces) + 1)
        pieces[start : start + rng.choice([0, 1, 1, 1, 8])] = [rng.choice(rng.choice([TOKENS, TOKENS, pieces or [""]]))]
    content = "".join(pieces).encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), errors="replace")
    content = bytearray(gzip.compress(content, mtime=0) if rng.random() < 0.05 else content)
    if content and rng.random() < 0.1:
        content[rng.randrange(len(content))] = rng.randrange(256)
    return bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.05 else content)


@cache
def _scenario():
    return load_scenario(EVERY_FEATURE)


def _damaged_dict(rng):
    """The data with one value or key replaced, and the path of that place."""
    part = data = _scenario().to_dict()
    path = []
    while True:
        key = rng.choice(list(part) if isinstance(part, dict) else range(len(part)))
        path.append(str(key))
        if not isinstance(part[key], dict | list) or not part[key] or rng.random() < 0.2:
            break
        part = part[key]
    if isinstance(part, dict) and rng.random() < 0.2:
        part[rng.choice([value for value in VALUES if value.__hash__])] = part.pop(key)
    else:
        part[key] = rng.choice(VALUES)
    return data, ".".join(path)


def _graph():
    return nx.DiGraph([("a", "b", {"success": 0.5, "peak": 1}), ("c", "a", {"success": 1.0})])


_import = partial(from_graph_file, sink="b")
FILE_READERS = {
    "yaml": ("s.yaml", lambda: text_of(EVERY_FEATURE), load_scenario),
    "json": ("s.json", lambda: json.dumps(_scenario().to_dict()), load_scenario),
    "counts": ("a.csv", lambda: text_of("arrivals.csv"), partial(read_counts, column="vidéo")),
    "one column": ("a.csv", lambda: "n\n3\n0\n", partial(read_counts, column=None)),
    "k7": ("a.k7", lambda: text_of("site.k7"), from_k7),
    "k7 dates": ("a.k7", lambda: "datetime;src;dst;pdr\n1/2/18 4:32 PM;1;0;1\n3 May 2018 4:32:01 +01;1;0;1", from_k7),
    "links": ("g.csv", lambda: "from,to,success,peak\na,b,0.5,1\nc,a,1,\n", _import),
    "graphml": ("g.graphml", lambda: "\n".join(nx.generate_graphml(_graph())), _import),
    "gml": ("g.gml", lambda: "\n".join(nx.generate_gml(_graph())), _import),
    "edge list": ("g.edgelist", lambda: "\n".join(nx.generate_edgelist(_graph())), _import),
    "weighted": ("g.edgelist", lambda: "a b 0.5\nc a 1\nc a 1\n", partial(_import, edge_weight="success")),
    "labels": ("g.gml", lambda: text_of("zoo.gml"), partial(from_graph_file, sink="Quito", success=(1, 0.5))),
    "SNDlib XML": ("g.xml", lambda: text_of("sndlib.xml"), from_sndlib),
    "SNDlib native": ("g.txt", lambda: text_of("sndlib.txt"), from_sndlib),
    "matrix": ("d.csv", lambda: ",a,b\na,0,0.5\nb,2,\n", read_demands),
    "link matrix": ("g.csv", lambda: "a,b,note,\n0,0.5,ok,a\n1,,,b\n", _import),
    "REPETITA": ("g.graph", lambda: text_of("repetita.graph"), partial(from_graph_file, sink=0, success=(1, 0.5))),
    "REPETITA demands": ("d.demands", lambda: "DEMANDS 2\nlabel src dest bw\nd 0 2 40\ne 2 1 15\n", read_demands),
    "times": ("t.txt", lambda: "0\n0.5\n1.250\n12\n", partial(count_times, column=None, slot_length=0.5)),
    "node-link": ("g.json", lambda: json.dumps(nx.node_link_data(_graph(), edges="edges")), _import),
}
TARGETS = [*FILE_READERS, "dict", "setting"]


def accepts(target, seed, folder):
    """Whether the damaged input was still valid. Raises if the reader misbehaved."""
    rng = random.Random(seed)
    if not (folder / "arrivals.csv").exists():
        write(folder, "arrivals.csv", text_of("arrivals.csv"))
    try:
        with warnings.catch_warnings(action="ignore"):
            if target == "dict":
                load_scenario(_damaged_dict(rng)[0])
            elif target == "setting":
                with_setting(_scenario(), _damaged_dict(rng)[1] + rng.choice([""] * 99 + TOKENS), rng.choice(VALUES))
            else:
                name, sample, read = FILE_READERS[target]
                read(write(folder, name, damaged_bytes(sample(), rng)))
    except ScenarioError as error:
        assert "\n" not in str(error) and len(str(error)) < 2000, (target, seed, str(error)[:300])
        return False
    except Exception as error:
        error.add_note(f"target {target!r}, seed {seed}")
        raise
    return True


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for seed in itertools.count():
            for target in TARGETS:
                accepts(target, seed, Path(scratch))
            if time.process_time() > float(sys.argv[1]):
                break
    print(f"{(seed + 1) * len(TARGETS):,} damaged inputs, and only ScenarioError came out")
