"""A real Ray cluster of two nodes on loopback, with one CPU each. Their GPUs are mock ones, which Ray only counts."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

import deadline_bench
from deadline_env import OptionError
from tests.runner.support import (
    PATIENCE_SECONDS,
    TINY_PPO,
    Gate,
    is_running,
    outcomes,
    parent_of,
    wait_until,
    write_suite,
)

pytest.importorskip("ray")


NODES = """
import json, os, pathlib, signal
from ray.cluster_utils import Cluster

options = {"num_cpus": 1, "num_gpus": 1, "node_ip_address": "127.0.0.1", "object_store_memory": 80_000_000}
cluster = Cluster()
cluster.add_node(include_dashboard=False, include_log_monitor=False, no_monitor=True, **options)
second = cluster.add_node(**options)
raylet = second.all_processes["raylet"][0].process.pid
login = {name: value for name, value in os.environ.items() if name == "RAY_AUTH_MODE"}  # its token is in HOME
pathlib.Path("draft").write_text(json.dumps([cluster.address, raylet, login]))
pathlib.Path("draft").rename("ready")
signal.pause()
"""


class Cluster(NamedTuple):
    address: str
    second_node: int  # the process id of its raylet
    env: dict


@pytest.fixture
def cluster(request):
    # Not tmp_path: Ray's sockets need a short path.
    with tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as home:
        # Without this file, a head node asks cloud metadata addresses where it is, even with usage statistics off.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        env = {name: value for name, value in os.environ.items() if not name.startswith(("RAY_", "CUDA_"))}
        env |= {"HOME": home, "RAY_TMPDIR": home, "RAY_USAGE_STATS_ENABLED": "0"}
        env["RAY_USAGE_STATS_REPORT_URL"] = ""  # or the head reports that statistics are off
        env["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # on any system: stay on loopback, and look for no route out
        env |= getattr(request, "param", {})
        nodes = subprocess.Popen([sys.executable, "-c", NODES], cwd=home, env=env, start_new_session=True)
        try:
            wait_until(Path(home, "ready").exists, nodes)
            address, raylet, login = json.loads(Path(home, "ready").read_text())
            yield Cluster(address, raylet, env | login)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(nodes.pid, signal.SIGKILL)  # not `ray stop`, which ends every cluster on the machine
            nodes.wait()


def test_a_cluster_gives_the_local_results_whatever_is_killed(work, start, cluster):
    gate = Gate(work)
    suite = write_suite(work, seeds=2, training_steps=128)
    bundled = "edf", "ppo", "--seed", 1, "--suite", suite, *(f"--set={key}={value}" for key, value in TINY_PPO.items())
    outside = "gated.py:make", "--suite", suite
    on_ray = "--out", "ray", "--ray", cluster.address
    assert start(*bundled, "--out", "local", "--checkpoints", "a", "--workers", 1).wait(PATIENCE_SECONDS) == 0
    assert start(*outside, "--out", "local").wait(PATIENCE_SECONDS) == 0
    assert start(*bundled, *on_ray, "--checkpoints", "b", env=cluster.env).wait(PATIENCE_SECONDS) == 0
    weights = "seed1/ppo/line.safetensors"
    assert (work / "a" / weights).read_bytes() == (work / "b" / weights).read_bytes()

    gate.hold(0)
    gate.hold(1)
    run = start(*outside, *on_ray, "--gpus", 0.5, env=cluster.env)
    first, other = gate.wait_for_start(0, 2, run), gate.wait_for_start(1, 2, run)
    assert first["node"] != other["node"]
    assert b"CUDA_VISIBLE_DEVICES=0" in subprocess.check_output(["ps", "eww", str(first["worker"])]).split()
    assert not Path(first["file"]).is_relative_to(work)

    # From here on, the nodes could not read the user's files if they tried.
    hidden = {path: path.read_bytes() for path in (work / "gated.py", work / "line.json", suite)}
    for path in hidden:
        path.unlink()
    os.kill(parent_of(first["worker"]), signal.SIGKILL)  # Ray's worker
    retried = gate.wait_for_start(0, 3, run)
    wait_until(lambda: not is_running(first["pid"]))

    lost = 0 if int(retried["node"]) == cluster.second_node else 1
    starts = len(gate.starts(lost))
    for pid in (cluster.second_node, parent_of(gate.starts(lost)[-1]["worker"])):  # a whole node
        os.kill(pid, signal.SIGKILL)
    gate.release(1 - lost)
    moved = gate.wait_for_start(lost, starts + 1, run)
    wait_until(lambda: list(work.glob("ray/gated*/*.result.json")), run)

    run.kill()  # the run itself, with one job done
    wait_until(lambda: not is_running(moved["pid"]))
    gate.release(lost)
    for path, content in hidden.items():
        path.write_bytes(content)
    starts = len(gate.starts(1 - lost))
    assert start(*outside, *on_ray, env=cluster.env).wait(PATIENCE_SECONDS) == 0
    assert len(gate.starts(1 - lost)) == starts
    assert outcomes("ray") == outcomes("local")
    assert [result["status"] for result in outcomes("ray").values()] == ["ok"] * 4


@pytest.mark.parametrize(
    ("gpus", "ray"), [(1, None), (1.5, "auto"), (-1, "auto"), (float("nan"), "auto"), ("1", "auto")]
)
def test_gpus_that_ray_cannot_give_are_refused(work, gpus, ray):
    with pytest.raises(OptionError, match="gpus is"):
        deadline_bench.run("edf", suite=write_suite(work), ray=ray, gpus=gpus)


# With this threshold, the cluster's memory monitor finds too little memory whenever it looks.
NO_MEMORY = {"RAY_memory_usage_threshold": "0.001", "RAY_memory_monitor_refresh_ms": "100"}


@pytest.mark.parametrize("cluster", [NO_MEMORY], indirect=True)
def test_a_job_that_is_always_killed_for_memory_ends_as_a_failed_row(work, start, cluster):
    gate = Gate(work)
    gate.hold(0)
    run = start("gated.py:make", "--suite", write_suite(work, seeds=1), "--ray", cluster.address, env=cluster.env)
    assert run.wait(PATIENCE_SECONDS) == 1
    (result,) = outcomes("results").values()
    assert result["status"] == "failed" and result["reason"].startswith("the cluster lost the job in 4 tries")


def test_an_address_where_nothing_listens_is_refused_at_once(work):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(OptionError, match="no Ray cluster answers"):
            deadline_bench.run("edf", suite=write_suite(work), ray=f"127.0.0.1:{unused.getsockname()[1]}")
