"""LaTeX: one file per table, to `\\input` into a paper, and a document that shows them all."""

import unicodedata
from collections.abc import Sequence

from deadline_bench.report.entries import Entry, Table, printable
from deadline_bench.report.outline import Section, method_text, provenance, summary
from deadline_bench.report.standings import Report

LONG_TEXT = 40  # a column with more characters than this wraps
ROWS_ON_A_PAGE = 40
INTERVALS_ON_A_LINE = 5  # in a wider table, each goes under its value
PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,graphicx}
\begin{document}"""

SIGNS = {sign: "\\" + sign for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\textquotedbl{}",
    "[": "{[}",  # after \\, these two would be read as its options
    "*": "{*}",
    "–": "--",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "§": r"\S{}",
    "¶": r"\P{}",
    "°": r"\textdegree{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
SIGNS |= {letter: f"$\\{name}$" for letter, name in zip("αβγδεζηθικλμνξ", GREEK.split(), strict=True)}
SIGNS |= {"π": r"$\pi$", "ρ": r"$\rho$", "σ": r"$\sigma$", "τ": r"$\tau$", "φ": r"$\phi$", "ω": r"$\omega$"}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~u.\"rHvc", strict=True))


def escape(text: str) -> str:
    text = unicodedata.normalize("NFC", printable(text))
    # An empty group keeps -- and ,, from joining into one sign.
    return "".join(
        _letter(letter) + "{}" * (letter in "-," and text[index + 1 : index + 2] == letter)
        for index, letter in enumerate(text)
    )


def files(report: Report, sections: Sequence[Section]) -> dict[str, str]:
    written = {}
    lines = [PREAMBLE, r"\section*{Deadline benchmark report}", escape(summary(report)), ""]
    lines += [escape(method_text(report)), "", escape(provenance(report))]
    for index, section in enumerate(sections):
        lines += [r"\clearpage" if index else "", rf"\section*{{{escape(section.title)}}}"]
        for name, part in section.parts.items():
            if isinstance(part, Table):
                written[f"tables/{name}.tex"] = table(part, name, section.title)
                lines.append(rf"\input{{tables/{name}}}")
            else:
                lines += [
                    r"\begin{figure}[!htbp]\centering",
                    _fitted(rf"\includegraphics{{figures/{name}.pdf}}"),
                    rf"\caption{{{escape(f'{part.title}. {part.caption}')}}}",
                    r"\end{figure}",
                ]
    return written | {"report.tex": "\n".join([*lines, r"\end{document}", ""])}


def table(source: Table, name: str, context: str) -> str:
    """One float, or several where the rows would overflow a page."""
    caption = escape(" ".join([f"{source.title} ({context.lower()}).", source.caption, *source.notes]))
    lines = [r"% Needs \usepackage[T1]{fontenc} and \usepackage{booktabs,graphicx}."]
    for start in range(0, len(source.rows), ROWS_ON_A_PAGE):
        lines += [
            r"\begin{table}[!htbp]\centering\small",
            rf"\caption{{{escape(source.title)}, continued.}}"
            if start
            else rf"\caption{{{caption}}}\label{{tab:{name}}}",
            r"\smallskip",
            _fitted(_tabular(source, source.rows[start : start + ROWS_ON_A_PAGE])),
            r"\end{table}",
        ]
    return "\n".join([*lines, ""])


def _tabular(source: Table, rows: Sequence[list[Entry]]) -> str:
    longest = [max(len(row[index].text) for row in rows) for index in range(len(source.columns))]
    wrapped = rf"p{{{0.7 if len(source.columns) == 2 else 0.35}\linewidth}}"
    layout = "".join(
        "r" if numeric else wrapped if length > LONG_TEXT else "l"
        for numeric, length in zip(source.numeric, longest, strict=True)
    )
    stacked = sum(any(entry.detail for entry in column) for column in zip(*rows, strict=True)) > INTERVALS_ON_A_LINE
    lines = [rf"\begin{{tabular}}{{{layout}}}", r"\toprule", " & ".join(map(escape, source.columns)) + r" \\"]
    for block in filter(None, (rows, source.footer)):
        lines += [r"\midrule", *(" & ".join(_entry(entry, stacked) for entry in row) + r" \\" for row in block)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _entry(entry: Entry, stacked: bool) -> str:
    text = rf"\textbf{{{escape(entry.text)}}}" if entry.best else escape(entry.text)
    if entry.marks:
        text += rf"\textsuperscript{{{escape(entry.marks)}}}"
    if not entry.detail:
        return text
    detail = rf"{{\scriptsize {escape(entry.detail)}}}"
    return (
        rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{text}\\[-3pt]{detail}\end{{tabular}}"
        if stacked
        else rf"{text}\,{detail}"
    )


def _fitted(content: str) -> str:
    """Shrunk to the line's width if it is wider."""
    return rf"\resizebox{{\ifdim\width>\linewidth\linewidth\else\width\fi}}{{!}}{{%{chr(10)}{content}}}"


def _letter(letter: str) -> str:
    if letter in SIGNS or letter.isascii():
        return SIGNS.get(letter, letter)
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in ACCENTS:
        return rf"\{ACCENTS[accents[0]]}{{{base}}}"
    # pdfLaTeX stops at a letter that it does not know; XeLaTeX and LuaLaTeX can set it.
    return rf"{{\ifdefined\Umathcode {letter}\else[U+{ord(letter):04X}]\fi}}"
