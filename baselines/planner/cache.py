"""Plans on disk, beside the compiled code. A file is a checksum, the name of what to play, and the fitted arrays."""

import contextlib
import hashlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import deadline_env
from baselines.planner import fitting
from deadline_env.compiled.cache import cache_folder
from deadline_env.files import write_atomically

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def path_for(*settings: object) -> Path | None:
    """Named after these settings, the releases and the code of every baseline. None if no folder is writable."""
    folder = cache_folder(fitting.__name__)  # which is named after the simulator's rules that a fit runs
    digest = hashlib.sha256(repr((settings, deadline_env.__version__, np.__version__)).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return folder and folder / "plans" / f"{digest.hexdigest()[:32]}.plan"


def store(path: Path | None, method: str, arrays: list[NDArray[Any]]) -> None:
    """A plan that cannot be written is made again the next time."""
    if path:
        content = b"".join([method.encode(), b"\n", *(array.tobytes() for array in arrays)])
        with contextlib.suppress(OSError):
            write_atomically(path, _checksum(path, content) + content)


def load(path: Path | None, arrays: list[NDArray[Any]]) -> str | None:
    """Fill the arrays, and return the method. If the file is missing or damaged, change nothing and return None."""
    if not path:
        return None
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    method, _, numbers = content.partition(b"\n")
    if checksum != _checksum(path, content) or len(numbers) != sum(array.nbytes for array in arrays):
        return None
    start = 0
    for array in arrays:
        array[:] = np.frombuffer(numbers, array.dtype, array.size, start)
        start += array.nbytes
    return method.decode()


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
