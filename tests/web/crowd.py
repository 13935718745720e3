"""More half-sent requests than a process can usually have open files, for a server of our own."""

import contextlib
import resource
import socket

CROWD, USUAL_FILES = 1100, 1024
HALF = b"GET /healthz HTTP/1.1\r\nHost: here\r\n"


@contextlib.contextmanager
def crowd_at(server):
    """Yields the sockets. `server` is a Daemon or a Server, and on Linux gets the usual limit."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hasattr(resource, "prlimit"):
        resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (USUAL_FILES, hard))
    with contextlib.ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2 * CROWD), hard))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        crowd = []
        for _ in range(CROWD):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 60))
            client.sendall(HALF)
            crowd.append(client)
        yield crowd


def is_cut(client):
    """Waits for the server to close the connection, and raises TimeoutError if it does not."""
    try:
        return client.recv(1) == b""
    except ConnectionError:
        return True
