"""The stages that every reading of a file begins with."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from ..errors import InputError
from .columns.signals import LoggedSignal, find_signals
from .columns.table import SampleTable, tabulate
from .formats.table import read_grid
from .options import ReadOptions


@contextmanager
def opened(
    path: str | PathLike[str], options: ReadOptions
) -> Iterator[tuple[SampleTable, list[LoggedSignal], ReadOptions]]:
    """The file's table, its signals, and the options with what its format implies. Errors name the file."""
    try:
        grid = read_grid(Path(path), options)
        options = options.assuming(grid.implied)
        table = tabulate(grid, options)
        del grid
        yield table, find_signals(table, options), options
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Check the path.") from None
