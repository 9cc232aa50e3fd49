"""Seeds that keep training, validation and evaluation apart.

`seed + i` would give runs 0 and 1 all but one of their streams in common. Here the run, the purpose and the env's
index each have their own bits, so no two triples share a seed.
"""

from numbers import Integral
from typing import Literal, get_args

import numpy as np

from deadline_env.errors import OptionError, whole_number

Purpose = Literal["evaluation", "validation", "training"]


def stream_seeds(purpose: Purpose, seed: int, count: int, *, restart: int = 0) -> list[int]:
    """Give each env of a run a seed that no other run, purpose or env has.

    Args:
        purpose: `training`, `validation` or `evaluation`.
        seed: The run's seed, 0 or more.
        count: The number of envs.
        restart: A resumed run passes a new one, so that it does not meet the same traffic again.

    Returns:
        The seeds, for a vector env's `reset`.

    Raises:
        OptionError: The purpose is unknown, or the seed is not a whole number, 0 or more.

    Example:
        >>> set(stream_seeds("training", 0, 64)) & set(stream_seeds("training", 1, 64))
        set()
    """
    purposes = get_args(Purpose)
    if purpose not in purposes:
        raise OptionError(f"purpose must be one of {', '.join(purposes)}, not {purpose!r}")
    run = whole_number("seed", seed, 0) << 8 | purposes.index(purpose) + 1
    return [run << 96 | restart << 32 | index for index in range(count)]


def is_evaluation_seed(seed: object) -> bool:
    """Whether evaluation uses this seed, or the one that this generator was made from."""
    if isinstance(seed, np.random.Generator):
        seed = getattr(seed.bit_generator.seed_seq, "entropy", None)
    purpose_and_restart = (1 << 104) - (1 << 32)
    return isinstance(seed, Integral) and int(seed) & purpose_and_restart == stream_seeds("evaluation", 0, 1)[0]
