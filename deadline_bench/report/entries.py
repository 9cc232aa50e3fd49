"""Tables as plain text, with no markup. Each format escapes and lays out the same ones."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from deadline_bench.report.estimates import Estimate

DECIMALS = 3
SINGLE_RUN, INCOMPLETE, PARTIAL, FEWER_RUNS, PLAIN, MISSED = "†", "‡", "§", "¶", "°", "*"
OVER_BUDGET, STAND_IN = "!", "="
MEANING_OF_MARK = {
    SINGLE_RUN: "A single run: the interval holds evaluation noise only, and says nothing of another training run.",
    INCOMPLETE: "Some runs failed or were skipped, and the mean is over the rest.",
    PARTIAL: "Over only those scenarios that both agents finished.",
    FEWER_RUNS: "Fewer training runs than the suite asks for. The interval allows for that.",
    PLAIN: "The plain score, which is noisier, since the controlled one could not be computed here.",
    MISSED: "Below the target. The score already lacks the bonus for that.",
    OVER_BUDGET: "A run trained for more steps than the suite allows, so the agent has no rank.",
    STAND_IN: "Where no node has a budget, ppo-lagrangian is the same algorithm as ppo, and has its runs.",
}


class Entry(NamedTuple):
    """One cell of a table."""

    text: str
    number: float | None = None  # what it sorts by
    detail: str = ""  # its interval
    marks: str = ""
    best: bool = False
    absent: bool = False  # a word that stands for a missing number


class Table(NamedTuple):
    title: str
    caption: str
    columns: list[str]
    rows: list[list[Entry]]
    footer: Sequence[list[Entry]] = ()

    @classmethod
    def of(cls, title: str, caption: str, records: Sequence[Mapping[str, Entry | None]]) -> "Table":
        """From rows of entries by column. A column that is None in every row is left out."""
        columns = [name for name in (records[0] if records else ()) if any(row[name] for row in records)]
        return cls(title, caption, columns, [[row[name] or NOTHING for name in columns] for row in records])

    @property
    def notes(self) -> list[str]:
        """The meaning of each mark that the table uses."""
        used = {mark for row in self.rows for entry in row for mark in entry.marks}
        return [f"{mark} {meaning}" for mark, meaning in MEANING_OF_MARK.items() if mark in used]

    @property
    def texts(self) -> list[list[str]]:
        """The rows for a terminal."""
        return [[f"{entry.text} {entry.detail}".rstrip() + entry.marks for entry in row] for row in self.rows]

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers."""
        return [
            any(row[index].number is not None or row[index].absent for row in self.rows)
            for index in range(len(self.columns))
        ]


NOTHING = Entry("–", absent=True)


def estimate_entry(estimate: Estimate | None, decimals: int, marks: str = "", *, best: bool = False) -> Entry:
    if estimate is None:
        return NOTHING
    margin = "" if math.isnan(estimate.margin) else margin_text(estimate.margin, decimals)
    return Entry(fixed(estimate.value, decimals), estimate.value, margin, marks, best)


def amount_entry(estimate: Estimate | None) -> Entry:
    """A total of any size."""
    return estimate_entry(estimate, 0 if estimate and abs(estimate.value) >= 100 else 1)


def number_entry(number: float | None, form: str, unit: str = "") -> Entry:
    return NOTHING if number is None else Entry(format(number, form).removesuffix(".") + unit, number)


def seconds_entry(number: float | None) -> Entry:
    if number is not None and number < 0.05:
        return Entry("under 0.1 s", number)
    return number_entry(number, ",.1f" if (number or 0) < 10 else ",.0f", " s")


def rate_entry(number: float | None) -> Entry:
    return number_entry(number, "#.5g")


def share_entry(number: float | None) -> Entry:
    return NOTHING if number is None else Entry(fixed(number), number)


def fixed(number: float, decimals: int = DECIMALS) -> str:
    # The first rounding keeps a last-bit difference between machines from changing a digit.
    return f"{round(number, 12):z,.{decimals}f}".replace("-", "−")


def printable(text: str) -> str:
    """On one line, with no characters that steer a terminal or reorder the text around them."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def margin_text(margin: float, decimals: int) -> str:
    # Rounded up, so that a small margin never reads as none.
    return f"± {fixed(math.ceil(round(margin * 10**decimals, 6)) / 10**decimals, decimals)}"
