"""Do batches of repetitions, or other calls: here, on this host's cores, or on a Dask cluster."""

import os
import signal
import socket
import threading
import time
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import closing
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

from testbed.analysis.outcome import Batch
from testbed.core import identity, siblings
from testbed.core.errors import AirbanditError, InputError, RunError
from testbed.core.progress import announce
from testbed.scenario.experiment import Experiment
from testbed.simulator.batch import run_batch
from testbed.simulator.last_words import suspects, witnessed
from testbed.user_code.running import flush_files

MAX_JOBS = 1024
_POLL_S = 0.2
_REPLACED = "A worker (was restarted|stopped) while some jobs were given"

Key = TypeVar("Key")
Shared = TypeVar("Shared")
Answer = TypeVar("Answer")
Calls = Mapping[Key, tuple[Callable[[Shared], Answer], int]]
"""Each is a function, and which of the shared values it takes. A cluster is sent those once."""


class Task(NamedTuple):
    """One batch of repetitions of one contender, for a worker to run."""

    contender: int
    repetitions: range


Finished = Generator[tuple[Task, Batch], None, None]


def check_choice(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and scheduler:
        raise InputError("--jobs has no effect with --scheduler. Remove one of the two.")
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs is {jobs}. Give 1 to {MAX_JOBS}, or leave it out.")


def in_process(
    contenders: Sequence[Experiment], tasks: Sequence[Task], check: Callable[[], None]
) -> Finished:
    with witnessed() as playing:
        for task in tasks:
            playing(contenders[task.contender])
            yield task, run_batch(contenders[task.contender], task.repetitions, check)


def on_cores(
    contenders: Sequence[Experiment], tasks: Sequence[Task], check: Callable[[], None], jobs: int
) -> Finished:
    return call_on_cores(contenders, _batches(tasks), check, jobs, suspects(contenders))


def on_cluster(
    contenders: Sequence[Experiment],
    tasks: Sequence[Task],
    check: Callable[[], None],
    address: str,
    note: Callable[[str], None],
) -> Finished:
    return call_on_cluster(contenders, _batches(tasks), check, address, note)


def _batches(tasks: Sequence[Task]) -> Calls[Task, Experiment, Batch]:
    return {task: (partial(_batch, task.repetitions), task.contender) for task in tasks}


class _Notice(BaseException):
    """A worker's way to tell the user of a wait: it gives up the call, which is then made again."""


_noticed: set[str] = set()


def _tell_caller(text: str) -> None:
    if text not in _noticed:
        _noticed.add(text)
        raise _Notice(text)


def _batch(repetitions: range, experiment: Experiment) -> Batch:
    try:
        return run_batch(experiment, repetitions, tell=_tell_caller)
    finally:
        if experiment.sources:
            flush_files()


def _our_code() -> str:
    if identity.is_edited():
        raise RunError(f"{identity.RESTART}, or give --jobs 1: workers would run other code.")
    return identity.our_code()


_workers_code = cache(identity.our_code)
"""Asked once, so that a later edit does not stop a worker that has long imported all it needs."""


def _work(code: str, function: Callable[[Shared], Answer], value: Shared) -> Answer | _Notice:
    if code != _workers_code():
        raise RunError(
            f"a worker on {socket.gethostname()} runs other code of airbandit than this process. "
            "Install the same there, and start the worker again."
        )
    try:
        return function(value)
    except _Notice as notice:
        return _Notice(*notice.args)  # without its traceback


def _serve_until_orphaned(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def call_on_cores(
    shared: Sequence[Shared],
    calls: Calls[Key, Shared, Answer],
    check: Callable[[], None],
    jobs: int,
    suspected: str = "",
) -> Generator[tuple[Key, Answer], None, None]:
    """Closing this early kills the workers, with all that they have started."""
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    import loky

    begin = f"from {__name__} import _serve_until_orphaned as serve; serve({os.getpid()})"
    pool = loky.get_reusable_executor(
        jobs,
        initializer=exec,
        initargs=(f"{siblings.preamble()}; {begin}", {}),
        env={"OPENBLAS_NUM_THREADS": "1"},
    )
    waiting, code = list(calls)[::-1], _our_code()
    running: dict[Any, Key] = {}
    try:
        with warnings.catch_warnings():
            # loky replaces a worker that has grown, as one does by compiling. Nothing is lost.
            warnings.filterwarnings("ignore", _REPLACED, UserWarning, r"loky\.process_executor$")
            while waiting or running:
                while waiting and len(running) < 2 * jobs:
                    function, which = calls[key := waiting.pop()]
                    running[pool.submit(_work, code, function, shared[which])] = key
                done, _ = wait(running, _POLL_S, FIRST_COMPLETED)
                check()
                for future in done:
                    answer, key = future.result(), running.pop(future)
                    if isinstance(answer, _Notice):
                        announce(str(answer))
                        waiting.append(key)
                    else:
                        yield key, answer
    except BrokenExecutor:
        crash = f"if {suspected} crashed it, as C code can, mend that; " if suspected else ""
        raise RunError(f"a worker process died; {crash}if memory ran out, lower --jobs") from None
    finally:
        if running:
            pool.shutdown(kill_workers=True)


def call_on_cluster(
    shared: Sequence[Shared],
    calls: Calls[Key, Shared, Answer],
    check: Callable[[], None],
    address: str,
    note: Callable[[str], None],
) -> Generator[tuple[Key, Answer], None, None]:
    """Dask cannot stop a call that has begun, so a long one should ask `is_abandoned`."""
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
        kept = [client.submit(_keep, value, pure=False) for value in shared]

        def submit(key: Key) -> Any:
            function, which = calls[key]
            return client.submit(_work, code, function, kept[which], pure=False)

        running = {submit(key): key for key in calls}
        while running:
            check()
            done = [future for future in running if future.done()]
            if not done:
                time.sleep(_POLL_S)
            for future in done:
                try:
                    answer = future.result(timeout=5)
                except TimeoutError:  # its worker died with the result, and Dask is redoing it
                    continue
                except AirbanditError:
                    raise
                except Exception as error:
                    raise RunError(
                        f"the cluster failed ({error!r}); every worker needs this version of "
                        "airbandit installed"
                    ) from None
                key = running.pop(future)
                if isinstance(answer, _Notice):
                    announce(str(answer))
                    running[submit(key)] = key
                else:
                    yield key, answer


def _keep(value: Shared) -> Shared:
    return value


def is_abandoned() -> bool:
    """Within a call on a cluster: whether the caller has stopped or died."""
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"


def workers_folder() -> str:
    """Within a call on a cluster: a place for files, which Dask clears if the worker dies."""
    import distributed

    return distributed.get_worker().local_directory
