"""A loopback proxy that holds back what it carries, as a network would."""

import queue
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def _carry(source: socket.socket, sink: socket.socket, delay: float) -> None:
    held: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

    def receive() -> None:
        with suppress(OSError):
            while data := source.recv(1 << 20):
                held.put((time.monotonic() + delay, data))
        held.put((0, b""))

    def send() -> None:
        with suppress(OSError):
            while (item := held.get())[1]:
                time.sleep(max(0, item[0] - time.monotonic()))
                sink.sendall(item[1])
            sink.shutdown(socket.SHUT_WR)

    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for work in (receive, send):
        threading.Thread(target=work, daemon=True).start()


@contextmanager
def delayed(address: str, round_trip: float) -> Iterator[str]:
    """Yields an address that reaches `address`, with this many seconds added to a round trip."""
    host, port = address.rsplit(":", 1)
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def accept() -> None:
            with suppress(OSError):
                while True:
                    near, far = listener.accept()[0], socket.create_connection((host, int(port)))
                    _carry(near, far, round_trip / 2)
                    _carry(far, near, round_trip / 2)

        threading.Thread(target=accept, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)
