"""`deadline-bench report`."""

from pathlib import Path
from typing import Annotated

import typer

from deadline_bench.output import print_json, print_table
from deadline_env.errors import OptionError


def command(
    folders: Annotated[list[Path] | None, typer.Argument(help="Folders of results.", show_default=False)] = None,
    published: Annotated[bool, typer.Option("--published", help="Add the published results of the suite.")] = False,
    suite: Annotated[
        str | None,
        typer.Option(
            help="Whose published results: v2, unseen-v2, v1, unseen or v0. Default: that of your results, or v0."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("report"),
    force: Annotated[bool, typer.Option("--force", help="Replace files there that were edited.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print rankings, scores and comparisons as JSON.")] = False,
) -> None:
    """Turn results into an HTML page, Markdown, CSV, LaTeX, plots and marl-eval's JSON."""
    if not folders and not published:
        raise OptionError("name a folder of results, as in `deadline-bench report results`, or give --published")
    if suite and not published:
        raise OptionError("--suite chooses among the published results, so it needs --published")
    from deadline_bench.report import load_report, tables, write_report
    from deadline_bench.report.formats import sheets
    from deadline_bench.report.writing import PAGE

    report = load_report(*folders or (), published=suite or published)
    files = write_report(report, out, force=force)
    if json:
        print_json(sheets.as_json(report) | {"files": files})
        return
    notes: dict[str, None] = {}
    for ranking in report.rankings if report.by_division else report.tracks:
        shown = [tables.ranking_table(report, ranking)] if ranking.ranked else []
        # Where an agent of the user's has no rank, its scores are what there is to see.
        unranked = [standing.agent for standing in ranking.standings if not standing.rank]
        if ranking is not report.overall and (not shown or any(report.kinds[one] == "outside" for one in unranked)):
            shown.append(tables.score_table(report, ranking))
        for table in shown:
            print_table(f"{table.title}: {tables.TITLE_OF_TRACK[ranking.track].lower()}", table.columns, table.texts)
            notes |= dict.fromkeys(table.notes)
    if notes:
        print_table("", ["Notes"], [[note] for note in notes])
    if failed := sum(result.status == "failed" for result in report.results):
        print(f"{failed} of {len(report.results)} jobs failed; the report gives the reasons.")
    print(f"Wrote {len(files)} files. Open {out / PAGE}")
