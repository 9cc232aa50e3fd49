import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from deadline_bench import plot_style
from deadline_bench.report import Report, tables
from deadline_bench.report.formats import latex, markdown, sheets
from deadline_bench.report.outline import outline
from deadline_env import OptionError
from tests.report.reading import read_sheet
from tests.report.synthetic import ODD_NAMES, field, odd_field


@pytest.fixture(scope="module")
def report():
    return Report([*field(), *odd_field()])


def test_names_stay_text_in_markdown(report):
    parser = MarkdownIt().enable(["table", "strikethrough"])
    page = ElementTree.fromstring(f"<body>{parser.render(markdown.document(report, outline(report)))}</body>")
    assert set(ODD_NAMES) <= {cell.text for cell in page.iter("td") if not len(cell)}
    assert ODD_NAMES[0] in {cell.text for cell in page.iter("th")}
    assert f"Delivery ratios on {ODD_NAMES[0]}" in {heading.text for heading in page.iter("h3")}
    assert not {element.tag for element in page.iter()} & {"a", "b", "script", "code", "s"}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("50% & $x_1$ #{}", r"50\% \& \$x\_1\$ \#\{\}"),
        (r"\input ~^", r"\textbackslash{}input \textasciitilde{}\textasciicircum{}"),
        ("[a]--*b", "{[}a]-{}-{*}b"),
        ("Ge\u0301ant TD(λ)", r"G\'{e}ant TD($\lambda$)"),
        ("网\n", r"{\ifdefined\Umathcode 网\else[U+7F51]\fi} "),
    ],
)
def test_latex_escapes(name, expected):
    assert latex.escape(name) == expected


def test_no_name_reaches_latex_unescaped(report):
    everything = "".join(latex.files(report, outline(report)).values())
    for name in (ODD_NAMES[0], *ODD_NAMES[2:]):
        assert name not in everything
        assert latex.escape(name) in everything


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs TeX and poppler")
def test_the_latex_compiles_with_odd_names(report, tmp_path):
    sections = [
        section._replace(parts={name: part for name, part in section.parts.items() if isinstance(part, tables.Table)})
        for section in outline(report)
    ]
    (tmp_path / "tables").mkdir()
    for name, text in latex.files(report, sections).items():
        (tmp_path / name).write_text(text, "utf-8")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "report.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-2000:]
    text = subprocess.check_output(["pdftotext", "-raw", "report.pdf", "-"], cwd=tmp_path).decode(errors="replace")
    assert "[$x^$] 100% #1 {\\bf" in " ".join(text.split())


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", " =a", "007", "1e3", "3-1", "1/2", "50%", "TRUE"])
def test_sheets_mark_names_that_would_not_stay_text(name):
    assert sheets.escape(name) == f"'{name}"


@pytest.mark.parametrize("name", ["ppo", "3-hop", "a=b", "géant", "e"])
def test_sheets_leave_other_names_alone(name):
    assert sheets.escape(name) == name


def test_sheets_hold_the_numbers_as_numbers(report):
    written = sheets.files(report)
    scores = {(row["agent"], row["scenario"]): row for row in read_sheet(written["scores.csv"])}
    assert float(scores["random", "crossroads"]["score"]) == -0.5
    assert float(scores["packet-ac", "relay"]["score"]) == pytest.approx(0.81)
    assert [scores[agent, "crossroads"]["single_run"] for agent in ("ppo", "packet-ac")] == ["True", "False"]
    assert (scores["ppo", "two-way"]["score"], scores["ppo", "two-way"]["status"]) == ("", "failed")
    assert scores["ppo", "two-way"]["reason"] == "passed the time limit of 5 s"
    assert (scores["edf", "relay"]["track"], scores["edf", "relay"]["exact_optimum"]) == ("bound", "1.75")
    assert len(read_sheet(written["runs.csv"])) == len(report.results)
    for text in written.values():
        assert not any(cell.startswith("=") for row in read_sheet(text) for cell in row.values())


def test_names_stay_text_in_plots():
    with plot_style.figure() as figure:
        axes = figure.subplots()
        for name in ODD_NAMES:
            axes.plot([0, 1], **plot_style.line(name))
        axes.legend()
    drawn = ElementTree.fromstring(plot_style.render(figure, "svg", live_text=True))
    labels = {(element.text or "").lstrip("\u200b") for element in drawn.iter("{http://www.w3.org/2000/svg}text")}
    assert set(ODD_NAMES[1:]) <= labels


def test_agents_in_one_plot_look_different():
    names = [*plot_style.LOOKS, *(f"mine-{index}" for index in range(len(plot_style.OTHER_COLORS)))]
    assert len({(look.color, look.linestyle) for look in plot_style.looks(names).values()}) == len(names)


def test_a_plot_of_an_unknown_format_is_refused(tmp_path):
    with plot_style.figure() as figure, pytest.raises(OptionError, match=r"plot\.bmp: .* \.png"):
        plot_style.save(figure, tmp_path / "plot.bmp")
    assert not list(tmp_path.iterdir())
