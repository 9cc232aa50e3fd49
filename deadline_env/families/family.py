"""A family's networks, by split and number."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import count, islice
from numbers import Integral
from random import Random
from typing import Any, Literal, get_args

from deadline_env.errors import OptionError, whole_number
from deadline_env.families import mesh
from deadline_env.registry import FAMILIES
from deadline_env.scenario.documents import Document, validate
from deadline_env.scenario.faults import show, unknown
from deadline_env.scenario.model import Scenario

Split = Literal["training", "validation", "test"]

GENERATORS = {"mesh": mesh.with_budgets, "mesh-peak": mesh.with_peaks}
USUAL_NODES = 15, 35
FEWEST_NODES, MOST_NODES = 5, 500


@dataclass(frozen=True, init=False)
class Family:
    """One split of a family. Indexing it gives a scenario, and so does iterating over it.

    Args:
        name: "mesh" or "mesh-peak". The networks of several, as in "mesh+mesh-peak", take turns.
        split: "training", "validation" or "test". No network is in two of them.
        nodes: A number from 5 to 500, or the least and the most. By default 15 to 35.
        networks: Only the first so many. By default there is no end.

    Raises:
        OptionError: An argument has a bad value.

    Example:
        >>> [scenario.name for scenario in Family("mesh+mesh-peak", split="validation", networks=3)]
        ['mesh-validation-0', 'mesh-peak-validation-0', 'mesh-validation-1']
    """

    name: str
    split: Split
    nodes: tuple[int, int]
    networks: int | None

    def __init__(
        self,
        name: str,
        *,
        split: Split = "training",
        nodes: int | Sequence[int] | None = None,
        networks: int | None = None,
    ) -> None:
        for part in str(name).split("+"):
            if part not in FAMILIES:
                raise OptionError(unknown("family", part, FAMILIES))
        if split not in get_args(Split):
            raise OptionError(f"split must be one of {', '.join(get_args(Split))}, not {show(split)}")
        networks = None if networks is None else whole_number("networks", networks)
        vars(self).update(name=name, split=split, nodes=_node_range(nodes), networks=networks)

    def __getitem__(self, index: int) -> Scenario:
        if not (_is_whole(index) and 0 <= index < (self.networks or index + 1)):
            most = f"to {self.networks - 1:,}" if self.networks else "up"
            raise OptionError(f"a network's number must be a whole number from 0 {most}, not {show(index)}")
        names, (least, most_nodes) = self.name.split("+"), self.nodes
        number, turn = divmod(int(index), len(names))
        name = f"{names[turn]}-{self.split}-{number}" + f"-of-{least}-to-{most_nodes}" * (self.nodes != USUAL_NODES)
        rng = Random(name)
        links = mesh.place_nodes(rng, least + int((most_nodes - least + 1) * rng.random()))
        parts = GENERATORS[names[turn]](rng, links)
        description = f"Generated: network {number} of the {self.split} split of the family {names[turn]}."
        return validate(Scenario, Document({"name": name, "description": description} | parts))

    def __iter__(self) -> Iterator[Scenario]:
        return map(self.__getitem__, islice(count(), self.networks))

    def digest(self) -> str:
        """The SHA-256 of all its networks' digests.

        Raises:
            OptionError: It has no end.
        """
        if self.networks is None:
            raise OptionError(f"{self.name} has no end, and so no digest; give a number of networks")
        return _digest(self)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, which every env takes as its `scenario`."""
        return {"family": self.name, "split": self.split, "nodes": list(self.nodes), "networks": self.networks}


FamilyLike = str | Mapping[str, Any] | Family


def generate(
    family: str, index: int, *, split: Split = "training", nodes: int | Sequence[int] | None = None
) -> Scenario:
    """One network of a family. The same arguments give the same network, on every machine and in every release.

    Args:
        family: "mesh", which has budgets, or "mesh-peak", which has hard limits.
        index: The network's number in its split, from 0 up.
        split: "training", "validation" or "test".
        nodes: A number from 5 to 500, or the least and the most. By default 15 to 35.

    Returns:
        The scenario.

    Raises:
        OptionError: An argument has a bad value.

    Example:
        >>> len(generate("mesh", 7, split="test", nodes=50).nodes)
        50
    """
    return Family(family, split=split, nodes=nodes)[index]


def as_family(source: object, **options: Any) -> Family | None:
    """The family that an env's `scenario` names, with any of `split`, `nodes` and `networks`. None for a scenario."""
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(source, Family):
        source = source.to_dict()
    if isinstance(source, str) and source.partition("+")[0] in FAMILIES:
        source = {"family": source}
    if isinstance(source, Mapping) and "family" in source:
        settings = dict(source) | given
        for key in settings.keys() - {"family", "split", "nodes", "networks"}:
            raise OptionError(unknown("key of a family", key, ("family", "split", "nodes", "networks")))
        return Family(settings.pop("family"), **settings)
    if given:
        raise OptionError(f"{next(iter(given))} is an option of a family, such as mesh, and not of one scenario")
    return None


@lru_cache(maxsize=16)
def _digest(family: Family) -> str:
    return hashlib.sha256("".join(scenario.digest() for scenario in family).encode()).hexdigest()


def _node_range(nodes: Any) -> tuple[int, int]:
    ends = USUAL_NODES if nodes is None else nodes if isinstance(nodes, tuple | list) else (nodes, nodes)
    if len(ends) != 2 or not all(map(_is_whole, ends)) or not FEWEST_NODES <= ends[0] <= ends[1] <= MOST_NODES:
        allowed = f"a whole number from {FEWEST_NODES} to {MOST_NODES}, or the least and the most"
        raise OptionError(f"nodes must be {allowed}, not {nodes!r:.60}")
    return int(ends[0]), int(ends[1])


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
