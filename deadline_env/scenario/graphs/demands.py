"""Demands that remember where their file states them, since most faults show only once the graph is known."""

import os
from collections import Counter
from collections.abc import Iterable

from deadline_env import limits
from deadline_env.errors import TooLargeError
from deadline_env.scenario.formats.table import heading

Pair = tuple[str, str]


class FileDemands(dict[Pair, float]):
    """Packets a slot by (source, destination)."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = path
        self._places: dict[Pair, str] = {}

    def add(self, pair: Pair, rate: float, place: str) -> None:
        """Demands between the same ends add up. `place` is such as "line 3"."""
        self[pair] = self.get(pair, 0) + rate
        self._places.setdefault(pair, place)
        if len(self) > limits.MAX_FLOWS:
            raise TooLargeError(f"{self.path}: the file is above the limit of {limits.MAX_FLOWS:,} demands")

    def place(self, *pair: str | int) -> str:
        return f"{self.path}, {self._places[pair]}" if pair in self._places else str(self.path)

    def spelled_as(self, nodes: Iterable[str]) -> "FileDemands":
        """With the nodes' names as the graph spells them, unless that would make two demands one."""
        names, demands = respelled({end for pair in self for end in pair}, nodes), FileDemands(self.path)
        for pair, rate in self.items():
            demands.add((names[pair[0]], names[pair[1]]), rate, self._places[pair])
        return demands if len(demands) == len(self) else self


def respelled(names: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """For each name, the one known name that differs from it at most in case and spaces, or else itself."""
    keys = {name: heading(name) for name in known}
    uses = Counter(keys.values())
    only = {key: name for name, key in keys.items() if uses[key] == 1}
    return {name: only.get(heading(name), name) for name in names}
