"""Measure the tables of docs/evidence.md again: `python -m perf.evidence own_models`, or with no name all of them.

Each table follows a comment that holds its command, and is replaced by the Markdown tables that the command prints.
"""

import re
import subprocess
import sys

from deadline_env.files import write_atomically
from perf.table import PAGE

BLOCK = re.compile(r"<!-- python (-m .+?) -->\n.*?<!-- end -->", re.DOTALL)


def main(names: list[str]) -> None:
    chosen = [
        found for found in BLOCK.finditer(PAGE.read_text("utf-8")) if any(name in found[1] for name in names or [""])
    ]
    if not chosen:
        sys.exit(f"no command in {PAGE.name} holds {' or '.join(names)}")
    for found in chosen:
        printed = subprocess.run([sys.executable, *found[1].split()], stdout=subprocess.PIPE, text=True).stdout
        tables = "\n".join(re.findall(r"(?:^\|.*\n)+", printed, re.MULTILINE))
        if not tables:  # a missed target ends with status 1 too, but has its table
            sys.exit(f"python {found[1]} printed no table")
        write_atomically(
            PAGE, PAGE.read_text("utf-8").replace(found[0], f"<!-- python {found[1]} -->\n{tables}<!-- end -->")
        )


if __name__ == "__main__":
    main(sys.argv[1:])
