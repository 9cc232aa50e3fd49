"""Reading a report's tables, plots and sheets."""

import csv
import io

from deadline_bench.report import Report
from deadline_bench.report.outline import outline


def parts(results):
    return {name: part for section in outline(Report(results)) for name, part in section.parts.items()}


def ranks(ranking):
    return {standing.agent: standing.rank for standing in ranking.standings}


def row(table, *names):
    """The first row with these texts, by column."""
    entries = next(row for row in [*table.rows, *table.footer] if set(names) <= {entry.text for entry in row})
    shown = (f"{entry.text} {entry.detail}".strip() + entry.marks for entry in entries)
    return dict(zip(table.columns, shown, strict=True))


def read_sheet(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))
