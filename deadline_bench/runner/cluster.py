"""Jobs on a Ray cluster.

A Ray task does not run the agent itself. It hands the job to the same kind of worker process as a local run does, so
time limits, crashes and thread counts behave alike, and a task is tried again only for the cluster's faults.
"""

import logging
import re
import socket
import warnings
from collections.abc import Generator, Sequence
from numbers import Real
from typing import Any

from deadline_bench.agent_lookup import describe_exception
from deadline_bench.runner.execution import supervise
from deadline_bench.runner.jobs import Job, Outcome
from deadline_bench.runner.listed_agents import ListedAgent
from deadline_bench.runner.worker import Worker
from deadline_env.errors import OptionError

# Of a job whose Ray worker or node dies. They are counted here: a task that Ray itself may retry is retried without
# end after kills by its memory monitor, which have a counter of their own (RAY_task_oom_retries).
TRIES = 4
CONNECT_SECONDS = 10
ADDRESS = re.compile(r"(ray://)?\[?(?P<host>[^\[\]/]+)\]?:(?P<port>\d{1,5})")

_worker = Worker()  # in each of Ray's processes: kept from task to task


def check_address(address: str) -> None:
    """Ray would take some other words as a request to start a cluster."""
    match = ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if address != "auto" and (match is None or int(match["port"]) >= 2**16):
        raise OptionError(f"a Ray address is HOST:PORT, ray://HOST:PORT or auto, not {address!r}")


def check_gpus(gpus: float, address: str | None) -> None:
    """Ray gives a task whole GPUs, or a share of one that is no smaller than 0.0001."""
    if not isinstance(gpus, Real) or not (0.0001 <= gpus < 1 or (gpus >= 0 and gpus % 1 == 0)):
        raise OptionError(f"gpus is a whole number of GPUs for each job, or a share of one such as 0.25, not {gpus!r}")
    if gpus and address is None:
        raise OptionError("gpus is for a Ray cluster; a local job can use every GPU of this machine")


def run_on_cluster(jobs: Sequence[Job], address: str, gpus: float = 0) -> Generator[Outcome, None, None]:
    """Outcomes as they come. Each job holds one CPU and `gpus` GPUs. Closing the generator cancels the rest."""
    try:
        import ray
    except ImportError:
        raise OptionError("running on a cluster needs Ray: install deadline-env with its `ray` extra") from None

    connected_here = not ray.is_initialized()
    if connected_here:
        _check_reachable(address)
        try:
            ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
        except (ConnectionError, ImportError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
            raise OptionError(f"cannot join the Ray cluster at {address}: {error}") from None
    pending: dict[Any, tuple[Job, int]] = {}
    try:
        if gpus and not any(node["Alive"] and node["Resources"].get("GPU", 0) >= gpus for node in ray.nodes()):
            warnings.warn(f"no node of the cluster has {gpus:g} GPU, so the jobs wait until one joins", stacklevel=2)
        # With max_calls, a job's processes end with it, and so free their GPUs' memory.
        task = ray.remote(num_cpus=1, num_gpus=float(gpus), max_calls=1 if gpus else 0, max_retries=0)(_task)
        # An agent's files are sent once, not with every job.
        listed = {name: ray.put(agent) for name, agent in {job.agent.name: job.agent for job in jobs}.items()}

        def submit(job: Job, attempt: int) -> None:
            pending[task.remote(job.without_files(), listed[job.agent.name], bool(gpus))] = job, attempt

        for job in jobs:
            submit(job, 1)
        while pending:
            (ready,), _ = ray.wait(list(pending))
            job, attempt = pending.pop(ready)
            try:
                outcome = ray.get(ready)
            except ray.exceptions.RayTaskError as error:
                outcome = job.ended("failed", f"on the cluster: {describe_exception(error.cause)}")
            except ray.exceptions.RayError as error:
                if attempt < TRIES:
                    submit(job, attempt + 1)
                    continue
                outcome = job.ended("failed", f"the cluster lost the job in {TRIES} tries ({type(error).__name__})")
            yield outcome
    finally:
        if connected_here:
            ray.shutdown()  # the cluster ends a driver's tasks when it leaves
        else:
            for reference in pending:
                ray.cancel(reference)


def _task(job: Job, agent: ListedAgent, has_gpus: bool) -> Outcome:
    if has_gpus:
        _worker.stop()  # one that is kept from an earlier run has not been told of this job's GPUs
    return supervise(_worker, job.with_agent(agent))


def _check_reachable(address: str) -> None:
    """Ray would try a wrong address for minutes."""
    if (match := ADDRESS.fullmatch(address)) is None:
        return
    try:
        socket.create_connection((match["host"], int(match["port"])), timeout=CONNECT_SECONDS).close()
    except OSError as error:
        raise OptionError(f"no Ray cluster answers at {address} ({error}); `ray start --head` starts one") from None
