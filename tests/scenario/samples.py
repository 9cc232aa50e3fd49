"""Small inputs that the scenario tests share."""

import gzip
import re
import unicodedata
from pathlib import Path

FILES = Path(__file__).parent / "files"
EVERY_FEATURE = FILES / "every-feature.yaml"

LINE = """\
nodes:
  a: {budget: 1}
  b: {peak: 2}
links:
  - {from: a, to: b, success: 0.8}
  - {from: b, to: c, success: 0.5}
flows:
  - name: f
    route: [a, b, c]
    deadline: 3
    arrivals: {kind: poisson, rate: 0.5}
"""

# Ways in which people save a file.
ANY_FILE = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text.rstrip(),
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
}
TABLES = ANY_FILE | {
    "separate accents": lambda text: unicodedata.normalize("NFD", text),
    "upper case": str.upper,
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "quoted": lambda text: re.sub(r"[^,\n\"]+", r'"\g<0>"', text.split("}\n")[-1]),
    "title": lambda text: "Export of 3 May, 2024\nvidéo\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "trailing commas": lambda text: text.replace("\n", ",,\n"),
    "repeated header": lambda text: text + re.search(r"(?m)^(date)?time.*\n", text)[0],
}


def text_of(name):
    return (FILES / name).read_text(encoding="utf-8")


def write(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def successes(scenario):
    return {(link.source, link.target): link.success for link in scenario.links}


def rates(scenario):
    return {flow.ends: flow.arrivals.rate for flow in scenario.flows}


def both_ways(links):
    return links | {pair[::-1]: success for pair, success in links.items()}
