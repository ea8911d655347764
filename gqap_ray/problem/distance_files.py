"""An instance's distances may be the name of a file. The package sets the reader from `formats`."""

from collections.abc import Callable
from typing import Any

read: Callable[[str], Any]
