"""Spreading a loop over threads."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from eegica_cli.engines import Array

Mapper = Callable[..., Iterable[Array]]


@contextmanager
def mapping(threads: int) -> Iterator[Mapper]:
    """Provide a `map` that spreads its calls over `threads` threads, and keeps their order."""
    if threads == 1:
        yield map
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield pool.map
