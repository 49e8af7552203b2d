"""Tasks on this machine: threads for one, processes for many."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any

import psutil

from eegica_cli.io import memory
from eegica_cli.messages import note
from eegica_cli.runner import ONE_THREAD, Task

MOST_THREADS = 8  # beyond this they mostly wait for the interpreter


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


def run(tasks: Sequence[Task], jobs: int, allowed: str | None = None) -> Iterator[tuple[int, Any]]:
    """Run the tasks on `jobs` cores, and yield each one's index and result as it finishes.

    The result is `Died` if the task's worker was lost. `allowed` is the user's `--memory`, if any.
    """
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
    idle = [new_worker() for _ in range(count)]
    busy: dict[Future[Any], tuple[int, Any]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                index, task = waiting.popleft()
                with _interrupt_held():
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
        for worker in [*idle, *(worker for _, worker in busy.values())]:
            worker.shutdown(wait=True, kill_workers=True)


@contextmanager
def _interrupt_held() -> Iterator[None]:
    """Hold back Ctrl-C during the block.

    A worker that starts in it inherits the hold, and so cannot be interrupted while it imports.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # or the first worker starts it, which lifts the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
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

    os.dup2(2, 1)  # standard output is for the summary alone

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
