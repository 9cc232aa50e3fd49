"""An agent's settings: its tuned file in this folder, then a user's files, then single overrides."""

import os
import warnings
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.learner import LearnerSettings
from agents.registry import settings_class
from agents.stored import faults_as
from deadline_env.errors import OptionError
from deadline_env.registry import BUNDLED

if TYPE_CHECKING:
    from deadline_env.benchmark import Task
    from deadline_env.scenario.documents import Document
    from deadline_env.tables import TablesLike

FOLDER = Path(__file__).parent
SECTIONS = ("default", "scenarios")

KeyPath = tuple[str, ...]


def settings_for(
    agent: str,
    scenario: "Task | TablesLike",
    overrides: Mapping[str, Any] | None = None,
    *,
    files: Iterable[str | os.PathLike[str]] = (),
) -> LearnerSettings:
    """The checked settings of a learner on a scenario.

    Args:
        agent: A learned agent's name.
        scenario: A bundled name, a path, a dict, a `Scenario` or its tables. Its name picks the tuned settings.
            With a `Task`, those for the task's name come on top.
        overrides: Settings that win over all others.
        files: Settings files, each of which wins over the tuned settings and the files before it.

    Returns:
        The settings.

    Raises:
        OptionError: With the place and cause of a faulty setting.

    Example:
        >>> settings_for("ppo", "crossroads", {"steps": 1000}).steps
        1000
    """
    from deadline_env.scenario.documents import Document, read_document
    from deadline_env.scenario.loading import load_scenario

    model = settings_class(agent)
    name = load_scenario(getattr(scenario, "scenario", scenario)).name  # type: ignore[arg-type]
    task = getattr(scenario, "name", name)  # importing Task would load the solver
    if not isinstance(overrides or {}, Mapping):
        raise OptionError(f"overrides must map names of settings to values, not be a {type(overrides).__name__}")
    with faults_as(OptionError):
        documents = [read_document(path) for path in (FOLDER / f"{agent}.yaml", *files)]
        layers = [(document, path) for document in documents for path in _sections(document, name, task)]
        return _merge(model, agent, [*layers, (Document(dict(overrides or {}), f"{agent}'s settings"), ())])


def parse_overrides(items: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as a mapping, as `--set` reads them.

    Args:
        items: The texts. Each value is read as YAML.

    Returns:
        The overrides, for `settings_for`.

    Raises:
        OptionError: A text is not `KEY=VALUE`, or a key is given twice.

    Example:
        >>> parse_overrides(["steps=1000", "hidden=[64,64]"])
        {'steps': 1000, 'hidden': [64, 64]}
    """
    from deadline_env.scenario.formats.yaml_reader import parse

    overrides: dict[str, Any] = {}
    for item in items:
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value:
            raise OptionError(f"write a setting as KEY=VALUE, such as learning_rate=1e-3, not {item!r}")
        key = key.replace("-", "_")
        if key in overrides:
            raise OptionError(f"the setting {key} is given twice")
        with faults_as(OptionError):
            overrides[key] = parse(value, item, typed=True)
    return overrides


def _sections(document: "Document", scenario: str, task: str) -> list[KeyPath]:
    """Where the file's settings for this scenario stand. A file without sections is one flat mapping."""
    from deadline_env.scenario.faults import unknown

    data = _mapping_at(document, ())
    if not data.keys() & SECTIONS:
        return [()]
    for key in data:
        if key not in SECTIONS:
            raise document.error((key,), unknown("section", key, SECTIONS))
    listed = _mapping_at(document, ("scenarios",))
    if own := [("scenarios", name) for name in dict.fromkeys([scenario, task]) if name in listed]:
        return [("default",), *own]
    unknown_names = [name for name in listed if name.rpartition("/")[2] not in BUNDLED]
    for near in get_close_matches(scenario, unknown_names, n=1, cutoff=0.8):
        warnings.warn(
            f"{document.place(('scenarios', near))}: not used, since the scenario is {scenario}", stacklevel=2
        )
    return [("default",)]


def _mapping_at(document: "Document", path: KeyPath) -> dict[str, Any]:
    from deadline_env.scenario.faults import show

    data = document.data
    for key in path:
        data = data.get(key)
    if not isinstance(data, dict | None):
        raise document.error(path, f"expected a mapping, not {show(data)}")
    return data or {}


def _merge(model: type[LearnerSettings], agent: str, layers: list[tuple["Document", KeyPath]]) -> LearnerSettings:
    """Later layers win. A fault is blamed on the layer that gave the value."""
    from pydantic import ValidationError

    from deadline_env.scenario.faults import show, unknown

    values, origins = {}, {}
    for document, path in layers:
        for key, value in _mapping_at(document, path).items():
            if key not in model.model_fields:
                raise document.error((*path, key), unknown("setting", key, model.model_fields))
            if isinstance(value, bool) and model.model_fields[key].annotation is not bool:
                raise document.error((*path, key), "should be a number or a name, not true or false")
            values[key], origins[key] = value, (document, path)
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        error = failure.errors()[0]
    cause = str(error.get("ctx", {}).get("error") or f"{error['msg']}, not {show(error['input'])}")
    cause = cause.removeprefix("Input ").replace("a valid tuple", "a list such as [64, 64]")
    if error["loc"] and error["loc"][0] in origins:
        document, path = origins[str(error["loc"][0])]
        raise document.error((*path, *error["loc"]), cause)
    raise OptionError(f"{agent}'s settings: " + (f"{error['loc'][0]} is missing" if error["loc"] else cause))
