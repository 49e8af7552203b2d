"""Tasks on this machine: threads for one, processes for many."""

import gc
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any

import psutil

from eegica_cli.io import memory
from eegica_cli.messages import note
from eegica_cli.runner import ONE_THREAD, Task

MOST_THREADS = 8  # beyond this they mostly wait for the interpreter
_kept: ContextVar[list[Any] | None] = ContextVar("idle workers", default=None)


@dataclass(frozen=True)
class Died:
    """Stands for the result of a task whose worker process was killed or has crashed."""

    reason: str


def worker_count(tasks: Sequence[Task], jobs: int, allowed: str | None = None) -> int:
    """Return how many tasks to run at once: at most `jobs`, and no more than fit in memory.

    `allowed` is the user's `--memory`, if any.
    """
    wanted = min(jobs, len(tasks))
    if wanted < 2:
        return 1
    worker_bytes = memory.PROCESS_BYTES + max(task.memory for task in tasks)
    fitting = max(1, int(memory.available(allowed) / worker_bytes))
    if fitting < wanted:
        note(f"Running {fitting} at a time and not {wanted}, to fit in memory.")
    return min(wanted, fitting)


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Let every `run` in the block take over the workers of the one before.

    A new worker spends a second or two on importing SciPy and MNE.
    """
    if _kept.get() is not None:
        yield
        return
    idle: list[Any] = []
    token = _kept.set(idle)
    try:
        yield
    finally:
        _kept.reset(token)
        _stop(idle)


def _stop(workers: list[Any]) -> None:
    """End these workers, and empty the list."""
    while workers:
        workers.pop().shutdown(wait=True, kill_workers=True)


def run(tasks: Sequence[Task], jobs: int, allowed: str | None = None) -> Iterator[tuple[int, Any]]:
    """Run the tasks on `jobs` cores, and yield each one's index and result as it finishes.

    The result is `Died` if the task's worker was lost. `allowed` is the user's `--memory`, if any.
    """
    kept = _kept.get()
    # Idle workers hold memory, so they stay only while there is plenty.
    wanted_bytes = jobs * (memory.PROCESS_BYTES + max((task.memory for task in tasks), default=0))
    if kept is not None and jobs > 1 and 2 * wanted_bytes > memory.available(allowed):
        _stop(kept)
        kept = None
    count = worker_count(tasks, jobs, allowed)
    threads = min(MOST_THREADS, max(1, jobs // count))
    if count == 1:
        for index, task in enumerate(tasks):
            yield index, task.function(threads)
        return
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    # A pool for each worker, so that one that is killed takes only its own task with it.
    def new_worker() -> Any:
        return ProcessPoolExecutor(1, initializer=_start, initargs=(os.getpid(),), env=ONE_THREAD)

    waiting = deque(enumerate(tasks))
    idle = [kept.pop() if kept else new_worker() for _ in range(count)]
    busy: dict[Future[Any], tuple[int, Any]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                index, task = waiting.popleft()
                with _interrupt_held():
                    try:
                        future = idle[-1].submit(task.function, threads)
                    except BrokenProcessPool:  # it was killed while it had no task
                        idle[-1] = new_worker()
                        future = idle[-1].submit(task.function, threads)
                    busy[future] = index, idle.pop()
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                index, worker = busy.pop(future)
                idle.append(worker)
                try:
                    result = future.result()
                except BrokenProcessPool as error:
                    result = Died(_cause(str(error)))
                    idle[-1] = new_worker()
                yield index, result
    finally:
        _stop([worker for _, worker in busy.values()])
        if kept is None:
            _stop(idle)
        else:
            kept += idle


@contextmanager
def _interrupt_held() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM during the block.

    A worker that starts in it inherits the hold, and so cannot be interrupted while it imports.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # or the first worker starts it, which lifts the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _cause(text: str) -> str:
    """Say why a worker died and what to do, from the text of its pool's error."""
    if "SIGKILL" in text:
        return (
            "its worker was killed, most likely for lack of memory. "
            "Run it again with fewer --jobs, or with more memory."
        )
    return f"its worker crashed ({text.strip().splitlines()[-1]}). Run it again with --jobs 1."


def _start(parent: int) -> None:
    """Set up a new worker, which ignores Ctrl-C and ends when the process `parent` does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops us
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])

    os.dup2(2, 1)  # standard output is for the summary alone
    gc.set_threshold(100_000)  # importing makes many objects and no garbage

    def leave_with_parent() -> None:
        with suppress(psutil.NoSuchProcess):
            if os.name == "nt":  # where an orphan keeps its parent's id
                psutil.Process(parent).wait()
            else:
                owner = psutil.Process(parent)
                while owner.is_running() and os.getppid() == parent:
                    time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
