"""The science, on arrays. Nothing here opens a file, prints or draws."""

from typing import Any, Protocol

from numpy.typing import NDArray

Array = NDArray[Any]


class Samples(Protocol):
    """An array (rows, samples), or whatever reads a range of its columns when it is asked."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of rows and of samples."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: tuple[slice, slice], /) -> Array: ...
