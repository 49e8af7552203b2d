"""The science, on arrays. Nothing here opens a file, prints or draws."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
