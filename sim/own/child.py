"""A model's own process. It makes an engine from its first request, and hands each later one that engine."""

import os
import pickle
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from .engine import ModelError


def _serve(folder: str, scratch: str) -> None:
    requests: SimpleQueue[Callable[..., Any]] = SimpleQueue()
    pipe, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever the model reads or prints, from Python or from C, stays clear of the two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_listen, args=(pipe, requests), daemon=True).start()
    os.chdir(folder)
    tempfile.tempdir = scratch
    engine = None
    while True:
        request, result = requests.get(), None
        try:
            if engine is None:
                engine = request()
                result = engine.initial
            else:
                result = request(engine)
        except ModelError as error:
            result = error
        except BaseException as error:
            result = ModelError(describe_exception(error))
        pickle.dump(result, replies)
        replies.flush()


def _listen(pipe: IO[bytes], requests: "SimpleQueue[Callable[..., Any]]") -> None:
    """The process ends when its parent does, even if the model has hung."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


def describe_exception(error: BaseException) -> str:
    """What was raised, and from which line of the user's code."""
    ours = Path(__file__).parent
    frames = [it for it in traceback.extract_tb(error.__traceback__) if Path(it.filename).parent != ours]
    theirs = [it for it in frames if it.filename == frames[0].filename]
    where = f" in {Path(theirs[-1].filename).name}, line {theirs[-1].lineno}" if theirs else ""
    return f"raised {type(error).__name__}{where}: {str(error).rstrip('.') or 'no message'}."


if __name__ == "__main__":
    _serve(*sys.argv[1:])
