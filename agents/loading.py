"""From a shipped agent's name, a checkpoint or a run's folder to an agent that can act."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.registry import SPECS
from agents.stored import SUFFIXES
from deadline_env.errors import AgentError, AgentWarning, UnsupportedScenarioError
from deadline_env.registry import BUNDLED

if TYPE_CHECKING:
    from deadline_env.tables import TablesLike

TRAINED_FOLDER = Path(__file__).parent / "trained"
ANY_SCENARIO = "any"  # the stem of a checkpoint that plays them all
# In a run's folder
CHECKPOINT_STEM = "checkpoint"
SCENARIO_FILE = "scenario.yaml"


def load(
    name_or_path: str | os.PathLike[str], scenario: "TablesLike", *, allow_pickle: bool = False, device: str = "cpu"
) -> Any:
    """A trained agent for a scenario.

    Args:
        name_or_path: A name such as "ppo", for the checkpoint shipped for the scenario's name. An agent that
            trains on families has one checkpoint for all. Or a path: either file of a checkpoint, their stem, a run's
            folder, a Stable-Baselines3 zip, or a run of RL Baselines3 Zoo.
        scenario: A bundled name, a path, a dict, a `Scenario` or `Tables`.
        allow_pickle: Needed for a zip, which can run code as it loads.
        device: Torch's device.

    Returns:
        An agent with Stable-Baselines3's `predict`, for the plain env: it applies any wrappers of its training itself.

    Raises:
        UnsupportedScenarioError: If the agent does not fit the scenario.
        AgentError: For a faulty file, or a model whose wrappers cannot be repeated.

    Example:
        >>> load("ppo-priority", "crossroads").action_mode
        'priority'
    """
    from deadline_env.tables import compile_tables

    tables = compile_tables(scenario)
    if isinstance(name_or_path, str) and name_or_path in SPECS:
        warn_of_namesake(name_or_path, "the shipped agent")
        path = _shipped_path(name_or_path, tables.scenario.name)
    else:
        path = find_checkpoint(name_or_path)
    if path.suffix in SUFFIXES:
        from agents.checkpoint import load_checkpoint

        return load_checkpoint(path, tables, device)
    if not allow_pickle:
        raise AgentError(
            f"{path}: a Stable-Baselines3 zip holds pickles, which can run code as they load. "
            "If you trust the file, pass --allow-pickle (in Python, allow_pickle=True)"
        )
    from agents.sb3.zip_file import load_zip

    return load_zip(path, tables, device)


def shipped() -> dict[str, list[str]]:
    """The checkpoints that `load` finds by name.

    Returns:
        For each of `NAMES`, the scenarios that it ships trained for.

    Example:
        >>> "crossroads" in shipped()["sac"]
        True
    """
    names = (name for name, spec in SPECS.items() if not spec.generalises)
    return {name: sorted(path.stem for path in (TRAINED_FOLDER / name).glob("*.json")) for name in names}


def trained_scenario(path: str | os.PathLike[str]) -> str | None:
    """The scenario that a checkpoint learned on, if it can be found: the one in its run's folder, or a bundled one."""
    from agents.checkpoint import checkpoint_files, read_description

    found = find_checkpoint(path)
    if found.suffix not in SUFFIXES:
        from agents.sb3.saved import ZooRun

        run = ZooRun.of(found)
        return run.scenario if run else None
    if found.stem == CHECKPOINT_STEM and (beside := found.with_name(SCENARIO_FILE)).is_file():
        return str(beside)
    trained = read_description(checkpoint_files(found)[1])[0].scenario
    return trained.name if trained and trained.name in BUNDLED else None


def find_checkpoint(name_or_path: str | os.PathLike[str]) -> Path:
    """The .json, .safetensors or zip file that a user's path stands for."""
    from deadline_env.scenario.faults import unknown

    path = Path(os.path.expanduser(name_or_path))  # noqa: PTH111 (Path's raises for an unknown user)
    if path.is_file() and (path.suffix in SUFFIXES or path.suffix.lower() == ".zip"):
        return path
    stem = path / CHECKPOINT_STEM if path.is_dir() else path
    for suffix in ".json", ".safetensors", ".zip":
        if Path(f"{stem}{suffix}").is_file():
            return Path(f"{stem}{suffix}")
    if path.is_dir():
        from agents.sb3.saved import zip_in

        for model in zip_in(path), Path(f"{path}.zip"):  # a folder of logs often has its model's name
            if model and model.is_file():
                return model
        raise AgentError(f"{path}: this folder holds no {CHECKPOINT_STEM}.json, and no Stable-Baselines3 zip")
    if path.exists():
        raise AgentError(f"{path}: a checkpoint ends in .safetensors or .json, and a Stable-Baselines3 model in .zip")
    if isinstance(name_or_path, str) and path.name == name_or_path and not path.suffix:
        raise AgentError(unknown("learned agent", name_or_path, SPECS))
    raise AgentError(f"{path}: no such file")


def files_of(path: str | os.PathLike[str]) -> list[Path]:
    """The files that `load` reads for a path. Nothing is unpickled."""
    from agents.sb3.saved import files_with

    found = find_checkpoint(path)
    return [found.with_suffix(suffix) for suffix in SUFFIXES] if found.suffix in SUFFIXES else files_with(found)


def warn_of_namesake(name: str, meaning: str) -> None:
    """A bare name never means a file, but someone who saved an agent under that name will think that it does."""
    try:
        found = find_checkpoint(Path(name))
    except (AgentError, OSError):
        return
    if found.suffix != ".json" or found.with_suffix(".safetensors").exists():
        message = f"{name!r} means {meaning}, not your {found}. For yours, write ./{name}"
        warnings.warn(message, AgentWarning, stacklevel=3)


def _shipped_path(agent: str, scenario: str) -> Path:
    if SPECS[agent].generalises:
        return TRAINED_FOLDER / agent / f"{ANY_SCENARIO}.json"
    scenarios = shipped()[agent]
    if scenario not in scenarios:
        listed = f"It ships for {', '.join(scenarios)}" if scenarios else "It ships for no scenario"
        raise UnsupportedScenarioError(
            f"no trained {agent} is shipped for {scenario}. {listed}. Train one with `deadline-bench train`"
        )
    return TRAINED_FOLDER / agent / f"{scenario}.json"
