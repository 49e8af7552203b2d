"""One command's steps share their worker processes, and leave none behind."""

import os
import time

import psutil
import pytest

from eegica_cli.io import memory
from eegica_cli.runner import Task, local


def worker_ids(task_memory=0.0):
    tasks = [Task(name, lambda threads: os.getpid(), task_memory) for name in "ab"]
    return {pid for _, pid in local.run(tasks, 2)}


@pytest.fixture(autouse=True)
def eight_gigabytes(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda allowed=None: 8e9)


def test_workers_are_kept_and_one_that_is_killed_meanwhile_is_replaced():
    with local.keeping_workers():
        first = worker_ids()
        with local.keeping_workers():  # as when `run` calls a step
            assert worker_ids() == first
        killed, spared = first
        psutil.Process(killed).kill()
        deadline = time.monotonic() + 60
        while not any(pool._flags.broken for pool in local._kept.get()):  # it has not noticed yet
            assert time.monotonic() < deadline
            time.sleep(0.01)
        later = worker_ids()
        assert later & first == {spared}
        assert [type(pid) for pid in later] == [int, int]
    assert not any(map(psutil.pid_exists, later))


def test_no_worker_is_kept_when_memory_is_short():
    with local.keeping_workers():
        first, second = worker_ids(), worker_ids(task_memory=2.5e9)
        assert len(first | second) == 4
        assert not any(map(psutil.pid_exists, first | second))
