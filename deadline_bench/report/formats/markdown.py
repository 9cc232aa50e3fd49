"""GitHub-flavoured Markdown."""

import html
import re
from collections.abc import Sequence

from deadline_bench.report.entries import Entry, Table, printable
from deadline_bench.report.outline import Section, method_text, provenance, summary
from deadline_bench.report.standings import Report

# Besides Markdown's own signs: mathematics ($), and what GitHub would turn into links (@, #, ://, www.).
SPECIAL = re.compile(r"[\\`*_\[\]|~$@#]|:(?=\S)|(?<=www)\.", re.IGNORECASE)


def escape(text: str) -> str:
    return html.escape(SPECIAL.sub(r"\\\g<0>", printable(text)), quote=False)


def document(report: Report, sections: Sequence[Section]) -> str:
    return join(["# Deadline benchmark report", escape(summary(report)), *body(sections, "figures"), *method(report)])


def body(sections: Sequence[Section], figure_folder: str) -> list[str]:
    blocks = []
    for section in sections:
        blocks.append(f"## {escape(section.title)}")
        for name, part in section.parts.items():
            title = escape(part.title)
            shown = table(part) if isinstance(part, Table) else f"![{title}]({figure_folder}/{name}.svg)"
            blocks += [f"### {title}", escape(part.caption), shown]
    return blocks


def method(report: Report) -> list[str]:
    return ["## Method", method_text(report), escape(provenance(report))]


def table(source: Table) -> str:
    """The table and the notes on its marks."""
    lines = [
        [escape(column) for column in source.columns],
        ["---:" if numeric else "---" for numeric in source.numeric],
        *([_entry(entry) for entry in row] for row in source.rows),
        *([f"*{escape(row[0].text)}*", *map(_entry, row[1:])] for row in source.footer),
    ]
    return "\n\n".join(["\n".join(f"| {' | '.join(line)} |" for line in lines), *map(escape, source.notes)])


def join(blocks: Sequence[str]) -> str:
    return "\n\n".join(block for block in blocks if block) + "\n"


def _entry(entry: Entry) -> str:
    text = f"**{escape(entry.text)}**" if entry.best else escape(entry.text)
    # A narrow column may break before the interval, but not inside it.
    return f"{text} {entry.detail.replace(' ', chr(0xA0))}".rstrip() + escape(entry.marks)
