"""Starting the server, and leaving nothing behind when it stops."""

import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import uvicorn

from phosphonorm.app._folder import private_folder
from phosphonorm.app._guard import LOOPBACK, Guard
from phosphonorm.app._routes import build_app
from phosphonorm.app._tasks import Tasks
from phosphonorm.app._uploads import Uploads

# SIGHUP is what closing the terminal sends, and SIGBREAK is its like on Windows.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def serve(port: int, max_upload_mb: int, ready: Callable[[str], None]) -> None:
    """Serve the page until a signal stops it. ``ready`` gets the address once it can be opened."""
    with (
        _listen(port) as listener,
        _deferring_signals() as received,
        private_folder() as folder,
        closing(Tasks(folder)) as tasks,
    ):
        uploads = Uploads(folder / "uploads", max_upload_mb)
        guard = Guard(build_app(uploads, tasks), listener.getsockname()[1])
        config = uvicorn.Config(
            guard,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            access_log=False,  # every path holds the token
            log_level="error",
            timeout_graceful_shutdown=2,
        )
        ready(guard.address)
        _Server(config, received).run([listener])


class _Server(uvicorn.Server):
    """Also stops for the signals that uvicorn does not know, or that came before it started."""

    def __init__(self, config: uvicorn.Config, received: list[int]) -> None:
        super().__init__(config)
        self._received = received

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or bool(self._received)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise OSError(
            f"Cannot listen on port {port}; another program may be using it. Choose another "
            "--port, or leave it out to get a free one."
        ) from error


@contextmanager
def _deferring_signals() -> Iterator[list[int]]:
    """Only note a signal, so that not even a second Ctrl+C cuts the clearing up short."""
    received: list[int] = []
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    earlier = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in numbers
        if not (number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN)  # nohup
    }
    try:
        yield received
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
