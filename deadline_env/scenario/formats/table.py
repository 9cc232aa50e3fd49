"""CSV as people save it: any common separator, titles above the header, headers in any case, and empty rows."""

import csv
import io
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice

from deadline_env import limits
from deadline_env.errors import ScenarioError, TooLargeError
from deadline_env.scenario.faults import NOT_UTF8, UNREADABLE, Fault, show, unknown
from deadline_env.scenario.fields import to_number
from deadline_env.scenario.formats.text import encoding_of, read_bytes

_SEPARATORS = ",;\t|"
_BLANK = _SEPARATORS + '" \n'
_NO_VALUES = {"nan", "na", "n/a", "inf", "infinity", "null", "none"}
_HEADER_LINES = 100  # the header must stand within these
_LABEL_COLUMNS = 100  # the names of a matrix's rows must stand within these, or last
_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_MAY_BE_THOUSANDS = re.compile(r"\+?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[ \xa0\u202f'’.,])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")


@lru_cache(4096)
def heading(cell: str) -> str:
    """A header cell without what typing changes: case, spaces, and how accents are stored."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFC", cell).strip(" \t\xa0\ufeff#").casefold())


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, in any spelling that pandas, R or a spreadsheet gives that."""
    return cell.casefold() in ("", "-", "nan", "na", "n/a", "#n/a", "null", "none")


def is_summary(cell: str) -> bool:
    """Whether the cell is the title of a row or column that sums up the others."""
    return cell.casefold().rstrip(":") in ("total", "totals", "grand total", "sum", "mean", "average")


def number_in_cell(cell: str) -> float:
    """A number that may have a decimal comma or a per cent sign."""
    if cell.endswith("%"):
        return number_in_cell(cell.rstrip("%").strip()) / 100
    if (grouped := _GROUPED.fullmatch(cell)) and not _MAY_BE_THOUSANDS.fullmatch(cell):
        cell = cell.replace(grouped["mark"], "")
    return to_number(cell.replace(",", ".") if re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", cell) else cell or None)


class Table:
    """A file's rows below its header. Call one of the `find_` methods, then read `rows`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = path
        self.separator = ","
        self.header: list[str] = []
        self._content = read_bytes(path)
        if max(self._content.count(b"\n"), self._content.count(b"\r")) > limits.MAX_LINES:
            raise TooLargeError(f"{path}: the file is above the limit of {limits.MAX_LINES:,} lines")
        self._top = list(islice(self._read_lines(), _HEADER_LINES))
        self.header_line = 0  # the rows start below it
        if not any(line.strip() for line in self._top):
            raise ScenarioError(f"{path}: the file is empty")

    def error(self, line: int, cause: str) -> ScenarioError:
        return ScenarioError(f"{self.path}, line {line}: {cause}")

    def has_header(self, names: Sequence[str]) -> bool:
        return any(set(map(heading, names)) <= set(map(heading, cells)) for _, _, cells in self._candidates())

    def find_header(self, names: Sequence[str], hint: str = "") -> list[int]:
        """Find the line that holds all these names, and return their columns."""
        wanted = [heading(name) for name in names]
        found = [
            (len(cells), -index, separator, cells)
            for index, separator, cells in self._candidates()
            if set(wanted) <= set(map(heading, cells))
        ]
        if not found:
            raise ScenarioError(f"{self._no_header(names)}{hint}")
        # The widest, since a title may be just the name of the column.
        _, index, self.separator, self.header = max(found, key=lambda each: each[:2])
        self.header_line = 1 - index
        return [column for name in names if (column := self.column(name)) is not None]

    def find_matrix(self, square: bool = False) -> int | None:
        """Find the header that shares most names with a column below it, and return that column.

        A row of a list of pairs shares a name with the column below it too, but has a line as wide above it. So a
        `square` matrix needs both signs, and any other needs one, or an empty first cell.
        """
        lines = [each for each in self._candidates() if len(each[2]) > 1]
        widths: dict[str, int] = defaultdict(int)
        widest_so_far = set()
        for index, separator, cells in lines:
            if len(cells) > widths[separator]:
                widths[separator] = len(cells)
                widest_so_far.add((index, separator))
        below: dict[tuple[str, int], set[str]] = defaultdict(set)
        found = []
        for index, separator, cells in reversed(lines):
            names, width, on_top = set(map(heading, cells)), widths[separator], (index, separator) in widest_so_far
            for column in {*range(min(width, _LABEL_COLUMNS)), len(cells) - 1, width - 1}:
                corner = heading(cells[column]) if column < len(cells) else ""
                shared = len(names & below[separator, column] - {corner, ""})
                fits = (shared > 1 and on_top) if square else (shared + on_top > 1 or not (column or corner))
                if fits and not _NUMBER.fullmatch(corner):  # a number there is a value of a matrix with no names
                    found.append(((shared, len(cells), -index, -column), separator, cells))
                below[separator, column].add(corner)
        if not found:
            return None
        (_, _, index, column), self.separator, cells = max(found, key=lambda each: each[0])
        self.header_line, self.header = 1 - index, cells + [""] * (1 - column - len(cells))
        return -column

    def column(self, name: str) -> int | None:
        """Where the header holds `name`, if it does."""
        alike = [index for index, cell in enumerate(self.header) if heading(cell) == heading(name)]
        columns = [index for index in alike if self.header[index] == name] or alike
        if len(columns) > 1:
            raise self.error(self.header_line, f"duplicate column {show(name)}")
        return columns[0] if columns else None

    def find_only_column(self) -> int:
        """Take the file as one column of numbers, with at most a header above them."""
        index, line = next(((i, line) for i, line in enumerate(self._top) if _has_data(line)), (0, ""))
        if any(len(_split(line, separator)) > 1 for separator in _SEPARATORS):
            raise ScenarioError(f"{self.path}: the file has several columns; name one with 'column'")
        first = line.strip(_BLANK)
        is_header = first[:1].isalpha() and first.casefold() not in _NO_VALUES
        self.header_line, self.header, self.separator = index + is_header, [first if is_header else ""], ";"
        return 0

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells. Empty rows, comments and repeats of the header are left out."""
        lines = islice(self._read_lines(), self.header_line, None)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        width, done = len(self.header), 0
        try:
            for row in reader:
                line, done = self.header_line + done + 1, reader.line_num
                cells = [cell.strip() for cell in row]
                if self.header_line + done > line and any(
                    cell.count(self.separator) >= max(width - 1, 1) for cell in row
                ):
                    raise self.error(line, "a quote opens here and takes in the rows below it")
                if not any(cells) or cells[0].startswith(("# ", "```")) or cells[:width] == self.header:
                    continue
                if width == 1 and not any(cells[1:]):
                    cells[0] = cells[0].rstrip(",")
                if any(cells[width:]):
                    hint = "; write numbers as 0.8 or 1000, with no comma" if self.separator == "," else ""
                    raise self.error(line, f"the row has more cells than the header's {width}{hint}")
                yield line, cells + [""] * (width - len(cells))
        except csv.Error as error:
            raise self.error(self.header_line + done + 1, f"not valid CSV: {error}") from None

    def amount(self, cell: str, decimal_mark: str = "") -> float:
        """A number that may pass 1,000, so that 1,234 has two readings unless the decimal mark is known."""
        match = _MAY_BE_THOUSANDS.fullmatch(cell)
        if self.separator == "," and len(self.header) > 1:
            decimal_mark = "."
        if match and match[1] != decimal_mark:
            fix = f"write {cell.replace(match[1], '')} or {cell}0"
            raise Fault(f"{show(cell)} may hold a thousands mark or a decimal mark; {fix}")
        return number_in_cell(cell)

    def decimal_mark(self, column: int) -> str:
        """The mark of the column's first number that has only one reading, such as 0.250. Empty if there is none."""
        for _, cells in self.rows():
            match = re.fullmatch(r"\d*([.,])\d+", cells[column])
            if match and not _MAY_BE_THOUSANDS.fullmatch(match[0]):
                return match[1]
        return ""

    def _read_lines(self) -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(self._content), encoding_of(self._content, self.path), errors="replace")
        for number, line in enumerate(iter(lambda: stream.readline(limits.MAX_LINE_CHARACTERS + 1), ""), start=1):
            if len(line) > limits.MAX_LINE_CHARACTERS:
                cause = f"the line is above the limit of {limits.MAX_LINE_CHARACTERS:,} characters"
                raise TooLargeError(f"{self.path}, line {number}: {cause}")
            yield line.strip("\ufeff\x1a")

    def _candidates(self) -> Iterator[tuple[int, str, list[str]]]:
        for index, line in enumerate(self._top):
            for separator in _SEPARATORS:
                if cells := _split(line, separator):
                    # One column has no separator, so a comma in its rows is part of a number.
                    yield index, separator if separator in line else ";", cells

    def _no_header(self, names: Sequence[str]) -> ScenarioError:
        wanted = set(map(heading, names))

        def likeness(candidate: tuple[int, str, list[str]]) -> tuple[int, bool, int]:
            index, _, cells = candidate
            is_json = self._top[index].lstrip('" ').startswith("{")
            return len(wanted & set(map(heading, cells))), not is_json, sum(cell[:1].isalpha() for cell in cells)

        index, _, cells = max(self._candidates(), key=likeness, default=(0, "", []))
        missing = next(name for name in names if heading(name) not in map(heading, cells))
        if UNREADABLE in "".join(cells):
            return self.error(index + 1, f"the header has no column {show(missing)}, and {NOT_UTF8}")
        if len(names) > 1:
            return self.error(index + 1, f"the header has no column {show(missing)}; it needs {', '.join(names)}")
        return self.error(index + 1, unknown("column", missing, cells))


def _has_data(line: str) -> bool:
    return bool(line.strip(_BLANK)) and not line.startswith(("# ", "sep="))


def _split(line: str, separator: str) -> list[str]:
    """The line's cells, up to the last that is not empty."""
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells
