"""Hashes are the same in a checkout that Git gave Windows line ends."""

import shutil
import subprocess
from pathlib import Path

import pytest

from agents.loading import TRAINED_FOLDER
from deadline_bench.runner.sources import CHECKPOINT_SUFFIXES, Source, checkpoint_hash, checkpoint_source

ROOT = Path(__file__).parents[2]
CHECKPOINT = [TRAINED_FOLDER / "ppo" / f"relay{suffix}" for suffix in CHECKPOINT_SUFFIXES]


def test_line_ends_count_in_weights_alone(tmp_path):
    weights, notes = (Path(shutil.copy(path, tmp_path)) for path in CHECKPOINT)

    def hashes():
        return checkpoint_hash(map(Path.read_bytes, (weights, notes))), checkpoint_source(str(notes), False).digest()

    published = hashes()
    notes.write_bytes(notes.read_bytes().replace(b"\n", b"\r\n"))
    assert hashes() == published
    weights.write_bytes(weights.read_bytes().replace(b"\n", b"\r\n"))
    assert set(hashes()).isdisjoint(published)
    unix, windows = (Source(tmp_path, {"mine.py": b"pass" + end}, "mine.py:make") for end in (b"\n", b"\r\n"))
    assert unix.digest() == windows.digest()


@pytest.mark.skipif(not shutil.which("git") or not (ROOT / ".git").exists(), reason="needs a checkout")
def test_git_converts_no_checkpoint(tmp_path):
    names = [path.relative_to(ROOT) for path in CHECKPOINT]
    command = ["git", "-c", "core.autocrlf=true", "checkout-index", f"--prefix={tmp_path}/", *names]
    subprocess.run(command, cwd=ROOT, check=True)
    assert [(tmp_path / name).read_bytes() for name in names] == [path.read_bytes() for path in CHECKPOINT]
