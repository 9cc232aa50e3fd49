"""Writing a report's folder without losing anyone's work."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

from deadline_bench.report.formats import latex, markdown, marl_eval, page, sheets
from deadline_bench.report.outline import outline, plots
from deadline_bench.report.standings import Report
from deadline_bench.results.folders import Folder
from deadline_env.errors import OptionError
from deadline_env.files import write_atomically

PAGE = "index.html"
# In the format of sha256sum. It tells the files of an earlier report from those that someone made or edited.
CHECKSUMS = ".report.sha256"
CHECKSUM_LINE = re.compile(r"^([0-9a-f]{64})  ((?:figures/|tables/)?[a-z0-9-]+\.[a-z]+)\r?$", re.MULTILINE)


def write_report(report: Report, out: Folder, *, force: bool = False) -> list[Path]:
    """Write every format into a folder, in place of an earlier report.

    Args:
        report: As from `load_report`.
        out: The folder.
        force: Also replace files that someone made or edited.

    Returns:
        The files written.

    Raises:
        OptionError: If that would replace such a file without `force`. Nothing is then written.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> from deadline_bench.report import load_report, published_folder
        >>> with TemporaryDirectory() as out:
        ...     write_report(load_report(published_folder() / "exact"), out)[0].name
        'index.html'
    """
    folder = Path(out)
    if folder.exists() and not folder.is_dir():
        raise OptionError(f"{folder} is a file; a report needs a folder")
    return _replace_files(folder, report_files(report), force)


def report_files(report: Report) -> dict[str, bytes]:
    """Each file's content by its path in the folder."""
    sections = outline(report)
    data = sheets.files(report) | marl_eval.files(report)
    texts = {PAGE: page.document(report, sections, list(data)), "report.md": markdown.document(report, sections)}
    texts |= latex.files(report, sections) | data
    drawn = plots(sections).items()
    pictures = {f"figures/{name}.{end}": plot.render(end) for name, plot in drawn for end in ("svg", "pdf")}
    return {name: text.encode(errors="replace") for name, text in texts.items()} | pictures


def _replace_files(folder: Path, contents: Mapping[str, bytes], force: bool) -> list[Path]:
    record = folder / CHECKSUMS
    earlier = set(CHECKSUM_LINE.findall(record.read_text("utf-8", "replace"))) if record.is_file() else set()
    current = {(_checksum(content), name) for name, content in contents.items()}
    names = sorted({name for _, name in earlier | current if (folder / name).is_file()})
    ours = [name for name in names if (_checksum((folder / name).read_bytes()), name) in earlier | current]
    if (theirs := [name for name in names if name in contents and name not in ours]) and not force:
        raise OptionError(
            f"{folder} holds {', '.join(theirs)}, which no report wrote or which someone edited. "
            "Nothing was written: choose another --out, or replace them with --force"
        )
    _record(record, earlier | current)  # first, so that an interrupted write is known as ours next time
    for name, content in contents.items():
        write_atomically(folder / name, content)
    for name in set(ours).difference(contents):
        (folder / name).unlink()
    _record(record, current)
    return [folder / name for name in contents]


def _record(path: Path, checksums: set[tuple[str, str]]) -> None:
    write_atomically(path, "".join(f"{checksum}  {name}\n" for checksum, name in sorted(checksums)))


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
