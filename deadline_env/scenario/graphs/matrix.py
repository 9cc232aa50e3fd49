"""A CSV table with a row and a column for each node: of demands, or of the quality of links."""

import re
from collections.abc import Callable, Iterator

from deadline_env import limits
from deadline_env.errors import TooLargeError
from deadline_env.scenario.faults import Fault, show
from deadline_env.scenario.fields import to_name
from deadline_env.scenario.formats.table import Table, is_missing, is_summary
from deadline_env.scenario.graphs.demands import Pair, respelled


class Matrix:
    """The table after `find_matrix`, which gave `labels`: the column of the rows' names.

    Attributes:
        rows: The line of each row, by name.
        columns: The index of each column that is no remark, by its name as the rows spell it.
    """

    def __init__(self, table: Table, labels: int) -> None:
        self._table, self._labels = table, labels
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        for line, cells in table.rows():
            self.rows[self._new_name(cells[labels], self.rows, "row", line)] = line
            if len(self.rows) * (len(cells) - 1) > limits.MAX_VALUES:
                raise TooLargeError(f"{table.path}: the matrix is above the limit of {limits.MAX_VALUES:,} cells")
        names = respelled(table.header, self.rows)
        remarks = {index for index, cell in enumerate(table.header) if names[cell] not in self.rows} - {labels}
        for _, cells in table.rows() if remarks else ():  # a node that only receives has no row, but has numbers
            remarks = {index for index in remarks if not re.match(r"[-+]?[.,]?\d", cells[index])}
        for index, cell in enumerate(table.header):
            if index != labels and index not in remarks:
                name = cell if names[cell] in names else names[cell]
                self.columns[self._new_name(name, self.columns, "column", table.header_line)] = index

    def check_names(self) -> None:
        """Refuse names that would become nodes by mistake, where no graph says which nodes there are."""
        for name in *self.rows, *self.columns:
            if is_summary(name):
                line = self.rows.get(name, self._table.header_line)
                raise self._table.error(line, f"{show(name)} sums up the others and is no node; delete it")
        row = next((name for name in self.rows if name not in self.columns), None)
        column = next((name for name in self.columns if name not in self.rows), None)
        if row and column:
            cause = f"{show(row)} has no column, and {show(column)} has no row; spell them alike, or add an empty row"
            raise self._table.error(self.rows[row], cause)

    def entries(self, to_value: Callable[[str], float]) -> Iterator[tuple[Pair, float, str]]:
        """Each entry above 0 as (row, column), its value and its place. The diagonal is not read."""
        for source, (line, cells) in zip(self.rows, self._table.rows(), strict=True):
            for destination, index in self.columns.items():
                if destination != source and cells[index] != "0" and not is_missing(cells[index]):
                    place = f"line {line}, column {show(destination)}"
                    try:
                        if value := to_value(cells[index]):
                            yield (source, destination), value, place
                    except Fault as fault:
                        raise fault.error(f"{self._table.path}, {place}") from None

    def _new_name(self, cell: str, taken: dict[str, int], what: str, line: int) -> str:
        try:
            if (name := to_name(cell)) in taken:
                raise Fault(f"duplicate {what} {show(name)}")
        except Fault as fault:
            raise self._table.error(line, str(fault)) from None
        return name
