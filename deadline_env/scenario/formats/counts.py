"""One column of a CSV file as packets per slot, from counts or from the time of each packet."""

import os
import warnings
from array import array
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache

import numpy as np

from deadline_env import limits
from deadline_env.errors import ScenarioError, ScenarioWarning, TooLargeError
from deadline_env.scenario.faults import Fault, show
from deadline_env.scenario.fields import whole_in
from deadline_env.scenario.formats.table import Table, is_summary
from deadline_env.scenario.formats.times import DAY_OR_MONTH, readings

_to_count = whole_in(0, limits.MAX_RATE)
_READ_AS_TIMES = "if each row is the time of one packet, give 'slot_length' in the same unit"
_LEAST_RISING_VALUES = 5  # fewer distinct counts often rise by chance


def read_counts(path: str | os.PathLike[str], column: str | None) -> tuple[int, ...]:
    """The whole numbers under `column`, which a file of one column need not name."""
    table, index = _open(path, column)
    to_count = lru_cache(4096)(lambda cell: _to_count(table.amount(cell)))
    counts: list[int] = []
    previous, after_gap, gaps = table.header_line, 0, 0
    for line, cell in _cells(table, index):
        if line > previous + 1:
            after_gap, gaps = after_gap or line, gaps + 1
        previous = line
        if not cell:
            raise table.error(line, "the count is missing; write 0 for a slot with no packets")
        try:
            counts.append(to_count(cell))
        except Fault as fault:
            hint = f"; {_READ_AS_TIMES}" if cell[0].isdigit() else _header_hint(column, not counts)
            raise fault.error(f"{path}, line {line}", hint) from None
        if len(counts) > limits.MAX_TRACE_SLOTS:
            raise TooLargeError(f"{path}: the trace is above the limit of {limits.MAX_TRACE_SLOTS:,} slots")
    # With one column, an empty cell looks just like an empty row. A gap after every row is only double spacing.
    if len(table.header) == 1 and 0 < gaps < max(len(counts) - 1, 2):
        cause = "the empty row above is no slot and is skipped; write 0 for a slot with no packets"
        warnings.warn(f"{path}, line {after_gap}: {cause}", ScenarioWarning, stacklevel=2)
    if _keep_rising(counts):
        cause = "the numbers keep rising, like timestamps or a running total, but are read as counts"
        cause += f", which gives {np.mean(counts):,.0f} packets a slot"
        warnings.warn(f"{path}: {cause}; {_READ_AS_TIMES}", ScenarioWarning, stacklevel=2)
    return tuple(counts)


def count_times(path: str | os.PathLike[str], column: str | None, slot_length: float) -> tuple[int, ...]:
    """Packets in each slot from the earliest on, where each row is one packet's time. Dates count in seconds."""
    table, index = _open(path, column)
    decimal_mark = table.decimal_mark(index)
    times = array("d")  # since the first row, subtracted exactly: a float of Unix time is too coarse
    first: tuple[Decimal, float, bool] | None = None
    for line, cell in _cells(table, index):
        try:
            is_date = ":" in cell
            time, month_first = readings(cell) if is_date else (table.amount(cell, decimal_mark),) * 2
            exact, shift = Decimal(cell if cell.isdecimal() else repr(time)), round(month_first - time, 0)
            first = first or (exact, shift, is_date)
            if is_date != first[2]:
                raise Fault("the times mix dates with plain numbers")
            if shift != first[1]:
                raise Fault(DAY_OR_MONTH)
        except Fault as fault:
            raise fault.error(f"{path}, line {line}", _header_hint(column, not times)) from None
        times.append(float(exact - first[0]))
    earliest = min(times)
    if not (max(times) - earliest) / slot_length < limits.MAX_TRACE_SLOTS:
        cause = f"the times span more than the limit of {limits.MAX_TRACE_SLOTS:,} slots"
        raise TooLargeError(f"{path}: {cause}; is 'slot_length' in the unit of the times?")
    slots = ((np.frombuffer(times) - earliest) / slot_length).round(7)  # or 0.3 / 0.1 would fall in slot 2
    if len(times) > 1 and slots.max() < 1:
        cause = f"all {len(times):,} packets fall in one slot; is 'slot_length' in the unit of the times?"
        warnings.warn(f"{path}: {cause}", ScenarioWarning, stacklevel=2)
    return tuple(np.bincount(slots.astype(np.int64)).tolist())


def _open(path: str | os.PathLike[str], column: str | None) -> tuple[Table, int]:
    table = Table(path)
    return table, table.find_only_column() if column is None else table.find_header([column])[0]


def _cells(table: Table, index: int) -> Iterator[tuple[int, str]]:
    line = 0
    for line, cells in table.rows():
        if is_summary(cells[0]):
            raise table.error(line, f"the row {show(cells[0])} sums up the others and is no slot; delete it")
        yield line, cells[index]
    if not line:
        raise ScenarioError(f"{table.path}: there are no rows below the header")


def _header_hint(column: str | None, is_first_row: bool) -> str:
    return "; if this is the header, give it as 'column'" if column is None and is_first_row else ""


def _keep_rising(counts: list[int]) -> bool:
    """Whether the falls are slight beside the whole rise. Captures hold a few packets out of order."""
    falls = -np.minimum(np.diff(counts), 0).sum()
    return bool(10 * falls < counts[-1] - counts[0]) and len(set(counts)) >= _LEAST_RISING_VALUES
