"""`deadline-bench check`."""

from pathlib import Path
from typing import Annotated

import typer

from deadline_bench.output import print_json, print_table


def command(
    folder: Annotated[Path, typer.Argument(help="A folder of results.", show_default=False)],
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Check results as we do before publishing them: complete, on the suite's protocol and within its budget."""
    from deadline_bench.results import ResultError
    from deadline_bench.results.submission import faults_in

    faults = faults_in(folder)
    if json:
        print_json({"ready": not faults, "faults": faults})
    elif faults:
        print_table("", ["Faults"], [[fault] for fault in faults])
    else:
        print(f"{folder} is ready to submit. CONTRIBUTING.md gives the steps.")
    if faults:
        raise ResultError(f"{folder} is not ready to submit")
