"""Run batches of repetitions: in this process, on its cores, or on a Dask cluster."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import closing
from functools import cache
from typing import Any, NamedTuple

from testbed.analysis.outcome import Batch
from testbed.core import identity, siblings
from testbed.core.errors import AirbanditError, InputError, RunError
from testbed.plugins.running import flush_files
from testbed.scenario.experiment import Experiment
from testbed.simulator.repetition import run_batch

_POLL_S = 0.2


class Task(NamedTuple):
    contender: int
    repetitions: range


Finished = Generator[tuple[Task, Batch], None, None]


def in_process(
    contenders: Sequence[Experiment], tasks: Sequence[Task], check: Callable[[], None]
) -> Finished:
    for task in tasks:
        yield task, run_batch(contenders[task.contender], task.repetitions, check)


def _our_code() -> str:
    if identity.is_edited():
        raise RunError(f"{identity.RESTART}, or give --jobs 1: workers would run other code.")
    return identity.our_code()


_workers_code = cache(identity.our_code)
"""Asked once, so that a later edit does not stop a worker that has long imported all it needs."""


def _work(code: str, experiment: Experiment, repetitions: range) -> Batch:
    if code != _workers_code():
        raise RunError(
            f"a worker on {socket.gethostname()} runs other code of airbandit than this process. "
            "Install the same there, and start the worker again."
        )
    try:
        return run_batch(experiment, repetitions)
    finally:
        if experiment.sources:
            flush_files()


def _serve_until_orphaned(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_cores(
    contenders: Sequence[Experiment], tasks: Sequence[Task], check: Callable[[], None], jobs: int
) -> Finished:
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    import loky

    begin = f"from {__name__} import _serve_until_orphaned as serve; serve({os.getpid()})"
    pool = loky.get_reusable_executor(
        jobs,
        initializer=exec,
        initargs=(f"{siblings.preamble()}; {begin}", {}),
        env={"OPENBLAS_NUM_THREADS": "1"},
    )
    waiting, code = list(reversed(tasks)), _our_code()
    running: dict[Any, Task] = {}
    try:
        while waiting or running:
            while waiting and len(running) < 2 * jobs:
                task = waiting.pop()
                running[pool.submit(_work, code, contenders[task.contender], task.repetitions)] = (
                    task
                )
            done, _ = wait(running, _POLL_S, FIRST_COMPLETED)
            check()
            for future in done:
                batch = future.result()
                yield running.pop(future), batch
    except BrokenExecutor:
        raise RunError("a worker process died; if memory ran out, lower --jobs") from None
    finally:
        if running:
            pool.shutdown(kill_workers=True)


def on_cluster(
    contenders: Sequence[Experiment],
    tasks: Sequence[Task],
    check: Callable[[], None],
    address: str,
    note: Callable[[str], None],
) -> Finished:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Run: pip install 'distributed>=2024.1'") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Check the address, or start one "
            "with `dask scheduler`."
        ) from None
    with closing(client):
        code = _our_code()
        if not client.nthreads():  # no error: a cluster may grow when it is given work
            note(f"Waiting for the scheduler's first worker. To start one: dask worker {address}")
        if siblings.is_shadowed("testbed"):  # so it may be for workers that this script started
            client.run(exec, siblings.preamble(), {}, on_error="ignore")
        # As tasks, not scattered data, so that Dask can make them again if a worker dies.
        shared = [client.submit(_keep, contender, pure=False) for contender in contenders]
        running = {
            client.submit(_work, code, shared[task.contender], task.repetitions, pure=False): task
            for task in tasks
        }
        while running:
            check()
            done = [future for future in running if future.done()]
            if not done:
                time.sleep(_POLL_S)
            for future in done:
                try:
                    batch = future.result(timeout=5)
                except TimeoutError:  # its worker died with the result, and Dask is redoing it
                    continue
                except AirbanditError:
                    raise
                except Exception as error:
                    raise RunError(
                        f"the cluster failed ({error!r}); every worker needs this version of "
                        "airbandit installed"
                    ) from None
                yield running.pop(future), batch


def _keep(experiment: Experiment) -> Experiment:
    return experiment
