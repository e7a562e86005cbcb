"""A TCP port that stays a test's own while nothing listens there."""

import socket
import sys
from contextlib import contextmanager


@contextmanager
def reserved_port():
    """Callers are refused until a server binds it with SO_REUSEADDR. Only Linux lets it be held meanwhile."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        if sys.platform != "linux":
            holder.close()
        yield port
