"""The global random generators, which an agent may draw from in place of one of its own."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed the generators of `random`, NumPy and, if it is imported, torch. Afterwards, they are as they were."""
    seed %= 2**32  # NumPy's takes no more
    with ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state(legacy=False))
        random.seed(seed)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            _keep_torch_states(torch, restore)
            torch.manual_seed(seed)  # on every device, even one that starts later
        yield


def _keep_torch_states(torch: Any, restore: ExitStack) -> None:
    restore.callback(torch.set_rng_state, torch.get_rng_state())
    if torch.backends.mps.is_available():
        restore.callback(torch.mps.set_rng_state, torch.mps.get_rng_state())
    for gpus in torch.cuda, torch.xpu:
        if gpus.is_initialized():
            restore.callback(gpus.set_rng_state_all, gpus.get_rng_state_all())
        else:
            # Reading a state would start the device, and no forked process could then use it. It has drawn nothing
            # yet, so its state is the seed that the caller's own torch.manual_seed gave it.
            restore.callback(gpus.manual_seed_all, torch.initial_seed())
