import json
import shutil

import pytest

from deadline_bench.cli import main
from deadline_bench.report import Report, standings, writing
from deadline_env import OptionError
from tests.report.synthetic import field, result, rule, runs, write


@pytest.fixture
def no_drawing(monkeypatch):
    """A report of one small file per agent, where the test is not about its content."""
    monkeypatch.setattr(writing, "report_files", lambda report: {f"{name}.md": b"ours" for name in report.kinds})


def refusal(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["report", *map(str, arguments)])
    assert ended.value.code == 1
    (line,) = capsys.readouterr().err.splitlines()
    return line


def test_the_same_results_give_the_same_bytes_in_every_format(tmp_path, capsys):
    mine = runs("mine", "relay", [0.8, 0.82], kind="outside", curve=((10, 0.1), (100, 0.8)))
    folders = [str(write(tmp_path / "a", mine)), str(write(tmp_path / "b", [result("edf", "relay", 0.7)]))]
    written = []
    for out, order in ((tmp_path / "first", folders), (tmp_path / "second", folders[::-1])):
        main(["report", *order, "--out", str(out)])
        written.append({path.relative_to(out): path.read_bytes() for path in out.rglob("*.*")})
    assert written[0] == written[1]
    assert {path.suffix for path in written[0]} >= {".html", ".md", ".csv", ".tex", ".svg", ".pdf"}
    assert any(line.split()[:3] == ["1", "mine", "0.810"] for line in capsys.readouterr().out.splitlines())


def test_a_folder_of_failures_still_gets_its_report(tmp_path, capsys):
    folder = write(tmp_path / "results", [result("mine", "relay", None, status="failed", reason="KeyError: 3")])
    main(["report", str(folder), "--out", str(tmp_path / "out")])
    assert "1 of 1 jobs failed" in capsys.readouterr().out
    for name in ("index.html", "report.md", "scores.csv", "tables/bound-problems.tex"):
        assert "KeyError: 3" in (tmp_path / "out" / name).read_text("utf-8")


@pytest.mark.parametrize("place", ["deadline_bench/published", "leaderboard"])
def test_your_row_stands_beside_the_published_ones(place, tmp_path, monkeypatch, capsys, no_drawing):
    write(tmp_path / "site" / place / "v0", field())
    monkeypatch.setattr(standings, "__file__", str(tmp_path / "site/deadline_bench/report/standings.py"))
    mine = write(tmp_path / "mine", rule("mine", 0.9, 0.9, 0.8, kind="outside"))
    main(["report", str(mine), "--published", "--json", "--out", str(tmp_path / "out")])
    overall = [row for row in json.loads(capsys.readouterr().out)["rankings"] if row["track"] == "overall"]
    assert [row["agent"] for row in overall if row["rank"]] == ["packet-ac", "index", "mine", "edf", "random"]

    shorter = write(tmp_path / "shorter", [result("mine", "relay", 0.9, suite="quick")])
    assert "is from suite quick" in refusal(capsys, shorter, "--published", "--out", tmp_path / "refused")
    assert not (tmp_path / "refused").exists()
    write(tmp_path / "site" / place / "v1", rule("edf", 0.8, 0.8, 0.8, suite="v1"))
    newer = write(tmp_path / "newer", rule("mine", 0.9, 0.9, 0.8, kind="outside", suite="v1"))
    for arguments, count in ([str(newer)], 2), (["--suite", "v1"], 1), ([], 6):
        main(["report", *arguments, "--published", "--json", "--out", str(tmp_path / "out")])
        assert len({row["agent"] for row in json.loads(capsys.readouterr().out)["rankings"]}) == count
    assert "not 'v9'" in refusal(capsys, "--published", "--suite", "v9")
    shutil.rmtree(tmp_path / "site")
    assert "no published results" in refusal(capsys, "--published")


@pytest.mark.parametrize(("suite", "table"), [("v1", "Delivery ratios on"), ("unseen", "Over the networks of")])
def test_the_published_results_make_a_whole_report(suite, table, tmp_path):
    main(["report", "--published", "--suite", suite, "--out", str(tmp_path)])
    for name in ("index.html", "report.md"):
        assert table in (tmp_path / name).read_text("utf-8")


def test_bad_arguments_get_one_line(tmp_path, capsys):
    assert "name a folder" in refusal(capsys)
    assert "no such folder" in refusal(capsys, tmp_path / "missing")
    assert "holds no" in refusal(capsys, tmp_path)
    (tmp_path / "page.html").touch()
    assert "needs a folder" in refusal(capsys, write(tmp_path / "r", field()), "--out", tmp_path / "page.html")


def test_a_new_report_replaces_the_old_one_and_nothing_else(tmp_path, no_drawing):
    writing.write_report(Report(result(name, "relay", 0.5) for name in "abc"), tmp_path)
    (tmp_path / "c.md").write_text("edited")
    (tmp_path / "notes.md").write_text("mine")
    writing.write_report(Report([result("a", "relay", 0.5)]), tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.md")) == ["a.md", "c.md", "notes.md"]

    larger = Report(result(name, "relay", 0.5) for name in "abc")
    with pytest.raises(OptionError, match=r"holds c\.md.*--force"):
        writing.write_report(larger, tmp_path)
    assert (tmp_path / "c.md").read_text() == "edited"
    assert not (tmp_path / "b.md").exists()
    writing.write_report(larger, tmp_path, force=True)
    assert (tmp_path / "c.md").read_text() == "ours"
