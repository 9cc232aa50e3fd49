"""Checkpoints: STEM.safetensors holds what acting needs, and STEM.json says what it is. Neither holds a pickle."""

import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
from pydantic import BaseModel, Field, create_model

from agents.learner import Learner, LearnerSettings, Policy, Tensors
from agents.registry import learner_class, settings_class, spec_of
from agents.stored import SUFFIXES, check_format, faults_as
from agents.torch_tools import tensor_bytes, usable_device
from deadline_env import __version__
from deadline_env.errors import AgentError
from deadline_env.files import write_atomically
from deadline_env.scenario.documents import read_document, validate
from deadline_env.tables import Tables
from deadline_env.tables.fit import Fingerprint, check_fit

FORMAT = "deadline-env checkpoint"
VERSION = 1


class TensorFile(BaseModel, extra="forbid", frozen=True):
    size: int
    sha256: str


class Description(BaseModel, extra="forbid", frozen=True):
    """The content of STEM.json."""

    format: str = FORMAT
    version: int = VERSION
    agent: str
    seed: int = Field(ge=0)
    steps: int = Field(ge=0)
    settings: dict[str, Any]
    scenario: Fingerprint | None  # None for an agent that plays any
    tensors: TensorFile
    written_by: str


def checkpoint_files(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """The tensors and the description, from either of them or their stem. A stem may have dots of its own."""
    path = Path(path)
    stem = path.with_suffix("") if path.suffix in SUFFIXES else path
    tensors, description = (Path(f"{stem}{suffix}") for suffix in SUFFIXES)
    return tensors, description


def save_checkpoint(path: str | os.PathLike[str], agent: str, learner: Learner) -> None:
    """Write the learner's policy as it stands."""
    content = tensor_bytes(learner.policy().tensors())
    description = Description(
        agent=agent,
        seed=learner.seed,
        steps=learner.steps,
        settings=learner.settings.model_dump(mode="json"),
        scenario=None if spec_of(agent).generalises else Fingerprint.of(learner.tables),
        tensors=TensorFile(size=len(content), sha256=hashlib.sha256(content).hexdigest()),
        written_by=f"deadline-env {__version__}",
    )
    tensor_path, description_path = checkpoint_files(path)
    write_atomically(tensor_path, content)
    write_atomically(description_path, description.model_dump_json(indent=1) + "\n")


def load_checkpoint(path: str | os.PathLike[str], tables: Tables, device: str = "cpu") -> Policy:
    """The policy in a checkpoint, once its files are known to be whole and to fit the scenario."""
    tensor_path, description_path = checkpoint_files(path)
    if tensor_path.exists() and not description_path.exists():
        raise AgentError(f"{description_path}: no such file. A checkpoint needs it beside {tensor_path.name}")
    description, settings = read_description(description_path)
    if trained := description.scenario:
        check_fit(trained, tables, str(description_path), "trained on", stacklevel=3)
    tensors = _read_tensors(tensor_path, description.tensors, description_path)
    device = usable_device(device)
    try:
        policy = learner_class(description.agent).load_policy(tables, settings, tensors, device)
        if trained:
            action, _ = policy.predict(np.zeros((1, trained.observation_size), np.float32))
            if action.shape != (1, tables.num_moves):
                raise ValueError(f"they give actions of shape {action.shape}")
    except (KeyError, IndexError, RuntimeError, ValueError) as error:
        raise AgentError(
            f"{tensor_path}: these tensors are not those of {description.agent} with the settings in "
            f"{description_path.name} ({type(error).__name__}: {error})"
        ) from error
    policy.reseed(0)
    policy.training_steps = description.steps
    return policy


def read_description(path: Path) -> tuple[Description, LearnerSettings]:
    """STEM.json, and the checked settings in it."""
    with faults_as(AgentError):
        document = read_document(path)
        check_format(document.data, path, FORMAT, VERSION)
        description = validate(Description, document)
        try:
            model = settings_class(description.agent)
        except AgentError as error:
            raise document.error(("agent",), str(error)) from None
        if (description.scenario is None) != spec_of(description.agent).generalises:
            raise document.error(("scenario",), f"this does not suit a checkpoint of {description.agent}")
        typed = create_model("Description", __base__=Description, settings=(model, ...))
        return description, validate(typed, document).settings  # type: ignore[return-value]


def _read_tensors(path: Path, expected: TensorFile, description_path: Path) -> Tensors:
    try:
        size = path.stat().st_size
        content = path.read_bytes() if size == expected.size else b""
    except OSError as error:
        raise AgentError(f"{path}: cannot be read: {error.strerror}") from None
    if size < expected.size:
        raise AgentError(
            f"{path}: the file is cut short, or belongs to another checkpoint: it has {size:,} bytes, and "
            f"{description_path.name} says {expected.size:,}"
        )
    if hashlib.sha256(content).hexdigest() != expected.sha256:
        raise AgentError(
            f"{path}: the file is damaged, or belongs to another checkpoint: its SHA-256 is not the one in "
            f"{description_path.name}"
        )
    try:
        return safetensors.torch.load(content)
    except safetensors.SafetensorError as error:
        raise AgentError(f"{path}: not a safetensors file: {error}") from None
