"""What a program can rely on, as plain data, and whether today's code still offers it.

To record a release, run this file from a checkout of that release:

    PYTHONPATH=. python PATH/TO/interface.py > PATH/TO/COMMIT/interface.json
"""

import ast
import inspect
import json
import re
import sys
import textwrap
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum, EnumType
from functools import cache
from pathlib import Path, PurePath
from pkgutil import resolve_name, walk_packages
from typing import get_args, get_type_hints

PACKAGES = ("deadline_env", "baselines", "agents", "deadline_bench")
INTERNAL = "deadline_env.compiled"
# Names that no package exports, but that the manual teaches, users' files hold, or `make` and `load` return.
ALSO_RELEASED = (
    "agents.graph.policy.GraphPolicy",  # in Stable-Baselines3's zip files
    "agents.learner.Policy",
    "baselines.base.Ranker",
    "baselines.theory.online_prices.OnlinePrices",
    "deadline_bench.report.publish",
    "deadline_env.interfaces.single.DeadlineEnv",  # in Minari's datasets
    "deadline_env.interfaces.vector.DeadlineVectorEnv",
    "deadline_env.scenario.k7.read_k7",
)


def is_ours(value):
    return (getattr(value, "__module__", None) or "").split(".")[0] in PACKAGES


def exported_names():
    for top in PACKAGES:
        inner = [each.name for each in walk_packages(resolve_name(top).__path__, f"{top}.") if each.ispkg]
        for name in {top, *inner} - {INTERNAL}:
            package = resolve_name(name)
            own = dir(package) if name == "deadline_env" else getattr(package, "__all__", ())
            yield from (f"{name}.{each}" for each in own)


def imported_names(root):
    """What the manual and the examples import from us."""
    paths = [*root.glob("*.md"), *root.glob("docs/*.md"), *root.glob("docs/*.ipynb"), *root.glob("examples/*.py")]
    for path in [*paths, root / "train.py"]:
        for module, names in re.findall(r"from ([\w.]+) import ([\w, ]+)", path.read_text(encoding="utf-8")):
            if module.split(".")[0] in PACKAGES:
                yield from (f"{module}.{name.split()[0]}" for name in names.split(","))


def plain(value):
    """A constant or a default as JSON. Of any other object, only its presence counts."""
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, PurePath):
        return value.as_posix()
    if isinstance(value, float):
        return float(value) if abs(value) < float("inf") else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if type(value) in (tuple, list, set, frozenset):
        return [plain(each) for each in (sorted(value) if isinstance(value, set | frozenset) else value)]
    return {}


def signature_of(function):
    """As Python writes it: a list such as ["scenario", "*", "seed=0"]."""
    written, starred = [], False
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not starred:
            written.append("*")
        starred |= each.kind in (each.VAR_POSITIONAL, each.KEYWORD_ONLY)
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            written.append("*args" if each.kind is each.VAR_POSITIONAL else "**kwargs")
        else:
            written.append(each.name + ("" if each.default is each.empty else f"={json.dumps(plain(each.default))}"))
    return written


@cache
def attributes_of(kind):
    """Those that the class itself annotates, or that its methods set on `self`."""
    try:
        nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind))))
    except OSError:  # it was made by a call
        nodes = []
    stored = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return {*inspect.get_annotations(kind), *(node.attr for node in stored if ast.unparse(node.value) == "self")}


def members_of(kind, also=()):
    """Its own public members, and those of `also` that it inherits from another library."""
    names = {name for base in kind.__mro__ if is_ours(base) for name in (*vars(base), *attributes_of(base))}
    names = names - {"model_config", "model_post_init"} | set(also).intersection(dir(kind))
    return {name: inspect.getattr_static(kind, name, None) for name in sorted(names) if not name.startswith("_")}


def is_method(member):
    return inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)


def describe(value, released=None):
    if inspect.isclass(value) and is_ours(value):
        bases = [base for base in value.__mro__[1:-1] if not is_ours(base) or issubclass(base, BaseException)]
        found = {"bases": sorted(base.__name__ for base in bases if base.__module__ not in ("abc", "typing"))}
        if not issubclass(value, BaseException) and not getattr(value, "_is_protocol", False):
            found["signature"] = signature_of(value)
        members = members_of(
            value, [name for key in ("attributes", "methods") for name in (released or {}).get(key, ())]
        )
        found["attributes"] = [name for name, member in members.items() if not is_method(member)]
        methods = [name for name, member in members.items() if is_method(member)]
        return found | {"methods": {name: {"signature": signature_of(getattr(value, name))} for name in methods}}
    if inspect.isfunction(inspect.unwrap(value)):
        return {"signature": signature_of(value)}
    return {"value": plain(value)}


def classes_given_by(value):
    """Our classes that a function returns, or that a class's public fields, properties and methods do."""
    if inspect.isclass(value):
        annotations = {each.name: each.type for each in fields(value)} if is_dataclass(value) else {}
        annotations |= inspect.get_annotations(value)
        hints = [hint for name, hint in annotations.items() if not name.startswith("_")]
        for member in members_of(value).values():
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            yield from classes_given_by(function) if inspect.isfunction(function) else ()
    else:
        hints = [getattr(value, "__annotations__", {}).get("return")]
    for word in re.findall(r"[\w.]+", str(hints)):
        module, _, name = word.rpartition(".")
        found = getattr(sys.modules.get(module or value.__module__), name, None)
        if inspect.isclass(found) and is_ours(found) and name[0] != "_" and not hasattr(found, "_numba_type_"):
            yield found


def returned_classes(values):
    """Users meet these without importing them, so they may move to another module, but keep their members."""
    known = [value for value in values if callable(value) and is_ours(value)]
    for value in known:
        known.extend(kind for kind in dict.fromkeys(classes_given_by(value)) if kind not in known)
    return [kind for kind in known if inspect.isclass(kind)]


def environments():
    import gymnasium

    specs = {name: spec for name, spec in gymnasium.registry.items() if name.startswith("Deadline")}
    keys = "entry_point", "vector_entry_point", "max_episode_steps", "kwargs"
    return {name: {key: getattr(spec, key) for key in keys} for name, spec in specs.items()}


def suite(name):
    """All in it is fixed, so it is held as text, to which nothing can be added."""
    loaded = resolve_name("deadline_bench.load_suite")(name)
    keys = "episodes", "slots", "evaluation_seed", "seeds", "training_steps", "estimator", "ranking", "pooled"
    found = {key: getattr(loaded, key) for key in (*keys, "tracks", "own_slots")}
    found["scenarios"] = {key: each.digest()[:16] for key, each in loaded.scenarios.items()}
    found["bounds"] = {key: bound.value for key, bound in loaded.bounds.items()}
    return {key: json.dumps(value) for key, value in found.items()}


def commands():
    from typer.main import get_command

    program = get_command(resolve_name("deadline_bench.cli.build_app")())
    return {name: _command(each) for name, each in {"deadline-bench": program, **program.commands}.items()}


def _command(command):
    """Flags by their spelling, and arguments by their place. `required` holds those that cannot be left out."""
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    named = {f"argument {place}": each for place, each in enumerate(arguments, 1)}
    named |= {
        flag: each for each in command.params if each not in arguments for flag in each.opts + each.secondary_opts
    }
    found = {"required": [name for name, each in named.items() if each.required]}
    for name, each in named.items():
        found[name] = {} if each.required else {"default": json.dumps(plain(each.default))}
        if getattr(each, "is_flag", False):
            found[name]["takes"] = "nothing"
        if each.multiple or each.nargs < 0:
            found[name]["takes"] = "many"
        if choices := _choices(get_type_hints(command.callback)[each.name]):
            found[name]["choices"] = sorted(choices)
    return found


def _choices(hint):
    if isinstance(hint, EnumType):
        return [member.value for member in hint]
    return [hint] if isinstance(hint, str) else [choice for part in get_args(hint) for choice in _choices(part)]


def lost(old, new, place=""):
    """Each thing in `old` that `new` lacks or has changed. Additions are no loss."""
    key = place.rpartition(" ")[2]
    if key == "signature":
        return [f"{place}: {fault}" for fault in _broken_calls(old, new)]
    if key == "required" and isinstance(old, list):
        return [f"{place}: now also {name}" for name in new if name not in old]
    if isinstance(old, dict) and isinstance(new, dict):
        gone = [f"{place} {key}: is gone" for key in old if key not in new]
        return gone + [fault for key in old if key in new for fault in lost(old[key], new[key], f"{place} {key}")]
    if isinstance(old, list) and isinstance(new, list):
        rest = iter(new)
        return [f"{place}: {each} is gone" for each in old if each not in new] or (
            [] if all(each in rest for each in old) else [f"{place}: has another order"]
        )
    return [] if old == new else [f"{place}: was {old}, is {new}"]


def _broken_calls(old, new):
    was, now = (dict(each.partition("=")[::2] for each in signature) for signature in (old, new))
    by_place, now_by_place = (re.split(r"\*", " ".join(names))[0].split() for names in (was, now))
    if now_by_place[: len(by_place)] != by_place:
        yield f"took {by_place} by position, and takes {now_by_place}"
    for name, default in was.items():
        if name not in now and name != "*":
            yield f"{name} is gone"
        elif default and now[name] != default and name != "version":  # a file format's rises
            yield f"the default of {name} was {default}, and is {now[name] or 'gone'}"
    yield from (f"{name} is now required" for name in now if name not in was and name[0] != "*" and not now[name])


def snapshot(root):
    names = {*exported_names(), *imported_names(root), *ALSO_RELEASED}
    values = {name: resolve_name(name) for name in sorted(names, key=lambda name: (name.count("."), name))}
    first_name = {id(value): name for name, value in reversed(values.items()) if callable(value)}
    unnamed = [kind for kind in returned_classes(values.values()) if id(kind) not in first_name]
    return {
        "names": {name: describe(value) for name, value in values.items() if first_name.get(id(value), name) == name},
        "aliases": {
            name: first for name, value in values.items() if (first := first_name.get(id(value), name)) != name
        },
        "returned": {
            f"{kind.__module__}.{kind.__name__}": {key: describe(kind)[key] for key in ("attributes", "methods")}
            for kind in unnamed
        },
        "environments": environments(),
        "suites": {name: suite(name) for name in resolve_name("deadline_bench.suites.BUNDLED_SUITES")},
        "commands": commands(),
    }


if __name__ == "__main__":
    parts = {
        part: ",\n".join(f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in sorted(entries.items()))
        for part, entries in snapshot(Path.cwd()).items()
    }
    print("{" + ", ".join(f'"{part}": {{\n{lines}\n}}' for part, lines in parts.items()) + "}")  # a line for each name
