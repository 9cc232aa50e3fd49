"""The files that make up an outside agent: they go into its fingerprint, and travel with it to a cluster."""

import ast
import hashlib
import inspect
import json
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path

import agents
from agents.loading import files_of, find_checkpoint
from deadline_bench.agent_lookup import ENTRY_POINT_GROUP, describe_exception, factory_spec, find_factory
from deadline_bench.user_modules import INSTALL_FOLDERS, import_users_module, is_ours
from deadline_env.agent_spec import AgentSpec
from deadline_env.errors import AgentError, DeadlineError

CHECKPOINT_SUFFIXES = (".safetensors", ".json")
MAX_SOURCE_BYTES = 2**30


@dataclass(frozen=True)
class Source:
    """An agent's files, by their path below `root`."""

    root: Path
    files: dict[str, bytes]
    spec: str  # names the agent from inside a copy of the files
    installed: bool = False  # then a cluster's nodes have it installed too, and nothing is sent

    def digest(self) -> str:
        digest = hashlib.sha256(self.spec.encode())
        for name, content in sorted(self.files.items()):
            digest.update(name.encode() + hashlib.sha256(_with_unix_line_ends(name, content)).digest())
        return digest.hexdigest()

    def is_in(self, folder: Path) -> bool:
        """Whether the folder holds these files as they were."""
        try:
            return replace(self, files=_read(folder, [folder / name for name in self.files])).digest() == self.digest()
        except OSError:
            return False

    def including(self, paths: Iterable[Path]) -> "Source":
        """With further files or folders that the agent reads."""
        files: list[Path] = []
        for path in paths:
            if not path.exists():
                raise AgentError(f"{path}: no such file or folder to include")
            if not path.resolve().is_relative_to(self.root):
                raise AgentError(f"{path}: an included file must lie in the agent's folder, {self.root}, or below it")
            files += [path.resolve()] if path.is_file() else path.resolve().rglob("*")
        wanted = [file for file in files if file.is_file() and "__pycache__" not in file.parts]
        return replace(self, files=self.files | _read(self.root, wanted))

    def unpack(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)


def inspect_factory(spec: str) -> tuple[AgentSpec, Source] | str:
    """Import a factory and collect its source, or say why that failed. Call it in a fresh worker."""
    loaded_before = set(sys.modules)
    try:
        factory = find_factory(spec)
        source = _source_of(spec, set(sys.modules) - loaded_before)
        return factory_spec(spec, factory), source
    except DeadlineError as error:
        return str(error)
    except (Exception, SystemExit) as error:
        return f"cannot import {spec}: {describe_exception(error)}"


def checkpoint_hash(contents: Iterable[bytes]) -> str:
    """Of a checkpoint's files, in the order of `CHECKPOINT_SUFFIXES`."""
    return hashlib.sha256(b"".join(map(_with_unix_line_ends, CHECKPOINT_SUFFIXES, contents))).hexdigest()


def _with_unix_line_ends(name: str, content: bytes) -> bytes:
    """Git on Windows changes the line ends of a checkout, and that is no change to the agent."""
    return content.replace(b"\r\n", b"\n") if name.endswith((".py", ".json")) else content


def checkpoint_source(spec: str, allow_pickle: bool) -> Source:
    """The pair of files with that name, those in that folder, or a Stable-Baselines3 zip and what goes with it."""
    path = Path(spec).expanduser().resolve()
    found = path if path.suffix == ".zip" else find_checkpoint(Path(spec))
    if found.suffix not in CHECKPOINT_SUFFIXES:
        if not allow_pickle:
            raise AgentError(f"{spec}: a zip can run code as it loads. If you trust it, pass --allow-pickle")
        files = [file.resolve() for file in files_of(path)]
        root = Path(os.path.commonpath([path.parent, *(file.parent for file in files)]))
        return Source(root, _read(root, files), f"./{path.relative_to(root).as_posix()}")
    stem = path.name.removesuffix(".json").removesuffix(".safetensors")
    candidates = path.rglob("*") if path.is_dir() else (path.with_name(stem + end) for end in CHECKPOINT_SUFFIXES)
    files = [file for file in candidates if file.suffix in CHECKPOINT_SUFFIXES and file.is_file()]
    return Source(path.parent, _read(path.parent, files), f"./{path.name}")


def checkpoint_spec(spec: str) -> AgentSpec:
    """That of the learner which wrote it. A model from elsewhere may have known anything."""
    try:
        learner = agents.SPECS[json.loads(find_checkpoint(Path(spec)).with_suffix(".json").read_bytes())["agent"]]
    except (AgentError, OSError, ValueError, LookupError, TypeError, RecursionError):  # loading it will name a fault
        return AgentSpec(spec, "checkpoint", spec)
    return replace(learner, name=spec, kind="checkpoint", builder=spec, takes_seed=False)


def _source_of(spec: str, new_modules: set[str]) -> Source:
    if spec in (plugins := metadata.entry_points(group=ENTRY_POINT_GROUP)).names:
        spec = f"{plugins[spec].module}:{plugins[spec].attr}"
    module, _, factory = spec.rpartition(":")
    if module.endswith(".py"):
        main = Path(module).expanduser().resolve()
        root, spec = main.parent, f"{main.name}:{factory}"
    else:
        main = Path(inspect.getfile(import_users_module(module))).resolve()
        root = main.parents[module.count(".") + (main.stem == "__init__")]
    top = main.relative_to(root).parts[0]
    installed = root.name in INSTALL_FOLDERS or is_ours(main)
    files, unread = set(), [main, *_imported_files(root, new_modules)]
    while unread:
        file = unread.pop()
        first = file.relative_to(root).parts[0]
        if file not in files and (file == main or (not is_ours(file) and (first == top or not installed))):
            files.add(file)
            unread += _files_named_in(file, root)
    return Source(root, _read(root, files), spec, installed)


def _imported_files(root: Path, modules: set[str]) -> Iterator[Path]:
    for name in modules:
        # Through __dict__, since some libraries' modules answer any attribute that they are asked for.
        location = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
        file = Path(location).resolve() if isinstance(location, str) else None
        if file is None or not file.is_file() or not file.is_relative_to(root):
            continue
        if file.relative_to(root).parts[0].partition(".")[0] == name.partition(".")[0]:  # not, say, from root/.venv
            yield file


def _files_named_in(file: Path, root: Path) -> Iterator[Path]:
    """The modules below `root` that the file's import statements name, also inside functions that have not yet run."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
        for alias in node.names:
            path = file.joinpath(*[".."] * level).resolve() if level else root
            for part in filter(None, f"{package}.{alias.name}".split(".")):
                path /= part
                candidates = path.with_suffix(".py"), path / "__init__.py"
                yield from (found for found in candidates if found.is_file() and found.is_relative_to(root))


def _read(root: Path, files: Iterable[Path]) -> dict[str, bytes]:
    files = list(files)
    if sum(file.stat().st_size for file in files) > MAX_SOURCE_BYTES:
        raise AgentError(f"the agent's files in {root} pass {MAX_SOURCE_BYTES // 2**20:,} MB")
    return {file.relative_to(root).as_posix(): file.read_bytes() for file in files}
