"""A page of docstrings for each package that has public names, listed on api.md."""

import inspect
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx
from sphinx.util.typing import stringify_annotation

from docs.extensions import fill_folder, toctree

PACKAGES = ("deadline_env", "baselines", "agents", "deadline_bench")
INTERNAL = ("deadline_env.compiled",)  # its names serve our own compiled code, and may change
# What the guides use, and what tasks have replaced.
EVERYDAY = ("task", "tasks", "make_sb3_env", "node_vector_env", "parallel_env", "SafetyWrapper", "stream_seeds")
EVERYDAY += ("with_wrappers", "graph_column", "with_setting", "make", "load", "GraphPolicy", "run", "load_report")
EVERYDAY += ("to_gymnax", "to_jaxmarl", "from_networkx")
REPLACED = ("evaluate", "explain", "evaluate_family")
# Patterns in a type, in order, and the words that replace them.
PLAIN_TYPES = {
    r"\b(?:[a-z_]\w*\.)+(?=\w)|ForwardRef|['\"~]": "",
    r"_Buffer \| .*?_NestedSequence\[[^]]*\bstr\]": "array",  # NumPy's ArrayLike
    r"ndarray\[tuple\[[^]]*\], dtype\[\w+\]\]|NDArray\[\w+\]|\bndarray\b": "array",
    r"PathLike\[str\]": "path",
    r"Mapping\[str, Any\]": "dict",
    r"str \| path \| dict \| Scenario( \| Tables)?|TablesLike|ScenarioLike": "scenario",
    r"( \| str \| dict)? \| Family(Like)?\b": " | family",
    r"Callable\[\[.*?\], \w+\]|Callable\[\.\.\., \w+\]": "function",
    r"Literal\[([^]]*)\]": r"one of \1",
}
FOLDER = "generated/api"


def public_api() -> dict[str, dict[str, object]]:
    """The public functions and classes by package. One that several packages export is under the outermost."""
    api: dict[str, dict[str, object]] = {}
    seen: list[object] = []
    for package in (inner for name in PACKAGES for inner in _packages(name)):
        for name in sorted(_public_names(package), key=str.lower):
            value = getattr(package, name)
            if (inspect.isclass(value) or inspect.isfunction(inspect.unwrap(value))) and value not in seen:
                seen.append(value)
                api.setdefault(package.__name__, {})[name] = value
    return api


def _packages(name: str) -> Iterator[ModuleType]:
    package = import_module(name)
    yield package
    for module in iter_modules(package.__path__, f"{name}."):
        if module.ispkg and module.name not in INTERNAL:
            yield from _packages(module.name)


def _public_names(package: ModuleType) -> list[str]:
    # Two of its names are kept out of `__all__`, so that `import *` loads no torch.
    return dir(package) if package.__name__ == "deadline_env" else getattr(package, "__all__", [])


def _page(package: str, members: dict[str, object]) -> str:
    blocks = [f"{package}\n{'=' * len(package)}", f".. module:: {package}", _summary(package)]
    for name, value in members.items():
        if not inspect.isclass(value):
            blocks.append(f".. autofunction:: {name}")
        elif issubclass(value, BaseException):
            blocks.append(f".. autoexception:: {name}\n   :show-inheritance:")
        else:
            blocks.append(f".. autoclass:: {name}\n   :members:\n   :exclude-members: model_config, model_post_init")
    return "\n\n".join(blocks) + "\n"


def _summary(package: str) -> str:
    return " ".join((import_module(package).__doc__ or "").split("\n\n")[0].split())


def write_pages(app: Sphinx) -> None:
    pages = {f"{package}.rst": _page(package, members) for package, members in public_api().items()}
    fill_folder(Path(app.srcdir, FOLDER), pages)


def list_pages(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "api":
        return
    api = public_api()
    links = {(package, name): f"{{py:obj}}`{package}.{name}`" for package, members in api.items() for name in members}

    def take(names: tuple[str, ...]) -> str:
        return "".join(f"\n- {links.pop(key)}" for name in names for key in list(links) if key[1] == name)

    everyday, replaced = take(EVERYDAY), take(REPLACED)
    source[0] += f"\n## What most programs need\n{everyday}\n\n## What they return, and tools for special needs\n"
    for package in api:
        names = ", ".join(link.replace("`", "`~", 1) for (owner, _), link in links.items() if owner == package)
        source[0] += f"\n[{package}]({FOLDER}/{package}.rst): {names}\n" * bool(names)
    source[0] += f"\n## Kept for old programs\n\nThese do not give the leaderboard's number. Use a task.\n{replaced}\n"
    source[0] += toctree(f"{FOLDER}/{package}" for package in api)


def plain_type(annotation: object) -> str:
    text = annotation if isinstance(annotation, str) else stringify_annotation(annotation, "fully-qualified")
    for pattern, words in PLAIN_TYPES.items():
        text = re.sub(pattern, words, text)
    return text


def add_types(app: Sphinx, what: str, name: str, value: Any, options: object, lines: list[str]) -> None:
    """Give each documented argument its type, and shorten those that napoleon gave the attributes."""
    for index, line in enumerate(lines):
        if found := re.fullmatch(r"(:vartype \S+:) (.+)", line):
            lines[index] = f"{found[1]} ``{plain_type(found[2])}``"
    with suppress(TypeError, ValueError):  # it has no signature
        for key, parameter in inspect.signature(value).parameters.items():
            places = [index for index, line in enumerate(lines) if line.startswith(f":param {key}:")]
            if places and parameter.annotation not in (parameter.empty, Any):
                lines.insert(places[0], f":type {key}: ``{plain_type(parameter.annotation)}``")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_pages)
    app.connect("autodoc-process-docstring", add_types, priority=600)  # after napoleon
