"""Work in other processes: new ones on this machine, or the other tasks of a Slurm job.

Each worker connects to the process that runs the command, and calls the functions that it is sent.
The death of either closes the connection, so the other never waits for it. Python's own pools would
run a user's script again in each worker, and they cannot reach another node.
"""

import itertools
import json
import os
import queue
import secrets
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import AuthenticationError, connection
from pathlib import Path
from typing import Any

import cloudpickle

from crashnet.errors import CrashnetError, Stopped, collected_warnings, warn

# A cluster's file system can take minutes to serve torch to many tasks at once.
START_SECONDS = 600
GREETING_SECONDS = 30
LOST = (
    "A worker process has ended before its work was done. It may have run out of memory or time, "
    "or have printed a reason above. Run the same command again to resume."
)
NO_TASKS = (
    "Slurm's tasks have not found each other. Start them with srun, in a folder that all nodes "
    "share."
)
_tasks: list[Any] = []
_tickets = itertools.count()
_turn = threading.Lock()


class WorkerLost(Stopped):
    """Unlike other errors of a fit, this says nothing about its settings."""


class Released(SystemExit):
    """Ends a Slurm task that has worked for the first one."""


def slurm_tasks() -> int:
    """How many processes srun has started with this one."""
    return int(os.environ.get("SLURM_STEP_NUM_TASKS", 1))


def join_tasks() -> None:
    """Slurm's first task returns, and so alone writes the results. The others work for it."""
    if _tasks:
        return
    step = (os.environ.get(f"SLURM_{key}", "0") for key in ("JOB_ID", "STEP_ID", "RESTART_COUNT"))
    note, deadline = Path(f".crashnet-{'-'.join(step)}"), time.monotonic() + START_SECONDS
    if os.environ["SLURM_PROCID"] != "0":
        while not (note.exists() and note.stat().st_size):
            if time.monotonic() > deadline:
                raise CrashnetError(NO_TASKS)
            time.sleep(0.2)
        _serve(note.read_text("utf-8"))
        raise Released
    with socket.create_server(("", 0)) as server:
        host = os.environ.get("MASTER_ADDR") or os.environ["SLURMD_NODENAME"]  # As Lightning's.
        key, address = _invitation(server, host)
        note.touch(0o600, exist_ok=False)  # Whoever has the key can have code run.
        try:
            note.write_text(address, "utf-8")
            while len(_tasks) < slurm_tasks() - 1:
                if time.monotonic() > deadline:
                    raise CrashnetError(NO_TASKS)
                _tasks.extend(_accepted(server, key))
        finally:
            note.unlink()


@contextmanager
def workers(count: int, on_tasks: bool) -> Iterator[Callable[[Sequence[Any]], list[Any]]]:
    """Yields a function that runs one job in each worker, all at once, and gives their results.

    The first worker is always on this machine. With `on_tasks`, the others are Slurm's tasks.
    """
    remote = _tasks if on_tasks else []
    local: list[Any] = []
    with _turn, ExitStack() as stack, socket.create_server(("127.0.0.1", 0)) as server:
        key, address = _invitation(server, "127.0.0.1")
        variables = os.environ | {
            "PYTHONPATH": os.pathsep.join(sys.path),
            "CRASHNET_LEADER": address,
        }
        started = []
        for _ in range(count - len(remote)):
            started.append(subprocess.Popen([sys.executable, "-P", "-m", __name__], env=variables))
            stack.callback(started[-1].wait)
            stack.callback(started[-1].kill)
        while len(local) < len(started):
            if any(process.poll() is not None for process in started):
                raise WorkerLost(LOST)
            local += [stack.enter_context(each) for each in _accepted(server, key)]
        yield lambda jobs: _run(jobs, [*local, *remote])


def _invitation(server: socket.socket, host: str) -> tuple[str, str]:
    """A new key, and all that a worker needs to connect."""
    key = secrets.token_hex()
    return key, json.dumps([host, server.getsockname()[1], key])


def _accepted(server: socket.socket, key: str) -> Iterator[Any]:
    """A worker's connection, if one arrives within a moment."""
    server.settimeout(0.2)
    with suppress(OSError, EOFError, AuthenticationError), server.accept()[0] as caller:
        caller.setblocking(True)
        worker = connection.Connection(caller.dup().detach())
        hang_up = threading.Timer(GREETING_SECONDS, caller.shutdown, [socket.SHUT_RDWR])
        hang_up.start()  # A caller that is no worker may never speak.
        try:
            connection.deliver_challenge(worker, key.encode())
            connection.answer_challenge(worker, key.encode())
        finally:
            hang_up.cancel()
        yield worker


def _run(jobs: Sequence[Callable[[], Any]], workers: list[Any]) -> list[Any]:
    """The first failure is raised at once. The ticket tells a late answer to earlier jobs."""
    ticket, busy = next(_tickets), workers[: len(jobs)]
    answers: dict[Any, tuple[Any, list[str]]] = {}
    try:
        for worker, job in zip(busy, jobs, strict=True):
            worker.send((ticket, sys.path, cloudpickle.dumps(job)))
        while waiting := [worker for worker in busy if worker not in answers]:
            ready: Any = connection.wait(waiting)[0]
            answered, result, messages = ready.recv()
            if answered == ticket and isinstance(result, Exception):
                raise result
            if answered == ticket:
                answers[ready] = result, messages
    except (EOFError, ConnectionError) as error:
        raise WorkerLost(LOST) from error
    for message in dict.fromkeys(text for worker in busy for text in answers[worker][1]):
        warn(message)
    return [answers[worker][0] for worker in busy]


def _serve(address: str) -> None:
    host, port, key = json.loads(address)
    leader = connection.Client((host, port), authkey=key.encode())
    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    is_working = threading.Event()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                jobs.put(leader.recv())
        if is_working.is_set():  # Nobody is left to take the result.
            os._exit(1)
        jobs.put(None)

    threading.Thread(target=listen, daemon=True).start()
    for ticket, sys.path[:], job in iter(jobs.get, None):
        is_working.set()
        with collected_warnings() as messages:
            try:
                result = cloudpickle.loads(job)()
            except CrashnetError as error:
                result = error
            except Exception:
                result = RuntimeError(f"A worker process has failed.\n{traceback.format_exc()}")
        is_working.clear()
        with suppress(OSError):
            leader.send((ticket, result, messages))


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # After Ctrl-C the first process ends this one.
    _serve(os.environ.pop("CRASHNET_LEADER"))
