"""Commands and waiting, in a folder of the test's own."""

import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

# Far more than anything takes. It is there only so that a hang fails.
PATIENCE = 600


class Failure(Exception):
    """The product did not do what the manual says."""


class CommandFailed(Failure):
    """A command ended with an error."""


def expect(found: T, wanted: T, what: str) -> None:
    if found != wanted:
        raise Failure(f"{what}: found {found!r}, and wanted {wanted!r}")


def eventually(what: str, probe: Callable[[], T | None]) -> T:
    """Repeats `probe` until it gives something true. A server that does not answer yet is no error."""
    deadline = time.monotonic() + PATIENCE
    cause = ""
    while time.monotonic() < deadline:
        try:
            if value := probe():
                return value
        except (CommandFailed, OSError) as error:
            cause = f": {error}"
        time.sleep(1)
    raise Failure(f"gave up waiting for {what}{cause}")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


@dataclass
class Shell:
    folder: Path
    variables: dict[str, str]

    def run(self, script: str) -> str:
        with self._started(script, subprocess.PIPE) as process:
            try:
                output, errors = process.communicate(timeout=PATIENCE)
            except subprocess.TimeoutExpired:
                raise Failure(f"`{script}` did not end") from None
        if process.returncode:
            raise CommandFailed(f"`{script}` gave status {process.returncode}\n{output}{errors}")
        return output

    def refusal(self, script: str) -> str:
        """What a command says as it fails, which it must."""
        return self.run(f"! {{ {script}; }} 2>&1")

    @contextmanager
    def background(self, script: str, log: str) -> Iterator["subprocess.Popen[str]"]:
        path = self.folder / f"{log}.log"
        with path.open("a") as file, self._started(script, file.fileno()) as process:
            yield process

    @contextmanager
    def repeating(self, script: str, log: str) -> Iterator[None]:
        with self.background(f"while :; do {script.strip()} || :; sleep 2; done", log):
            yield

    @contextmanager
    def _started(self, script: str, output: int) -> Iterator["subprocess.Popen[str]"]:
        with subprocess.Popen(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=self.folder,
            env=self.variables,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                yield process
            finally:
                if process.poll() is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
