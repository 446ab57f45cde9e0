"""The process in which Storm is loaded, which is kept so that only the first build waits for that.

It runs `storm_build.py`, and forks a child for each request, so no build inherits another's memory
or state. A line on its input names a request, and it answers with the child's exit status. It ends,
and kills any child, when its input closes or a second line comes before that answer.
"""

import atexit
import contextlib
import json
import os
import selectors
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path


class Server:
    """One such process, as its caller sees it."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("storm_build.py"))],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the caller, who then stops the work
            # Huge pages spare a new process half of its page faults. Other C libraries ignore this.
            env={"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1", **os.environ},
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout
        self.is_free = True

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, line: str) -> None:
        self.is_free = False
        with contextlib.suppress(BrokenPipeError):  # `wait` then tells how the process ended
            self._requests.write(f"{line}\n".encode())

    def wait(self, seconds: float) -> int | None:
        """The exit status of the work, or None if it has not ended within those `seconds`."""
        with selectors.PollSelector() as selector:
            selector.register(self._answers, selectors.EVENT_READ)
            if not selector.select(seconds):
                return None
        line = self._answers.readline()
        self.is_free = bool(line)
        return int(line) if line else self._process.wait()

    def stop(self) -> None:
        self.send("")
        self._process.wait()
        self._requests.close()
        self._answers.close()


_idle: dict[int, Server] = {}
"""By the id of the process that started it, since a fork must not use its parent's."""


@contextlib.contextmanager
def running(request: Path) -> Iterator[Server]:
    """Start on a request, and stop the work if the block ends before it has."""
    server = _idle.pop(os.getpid(), None)
    if server and not server.is_alive:
        server.stop()
        server = None
    server = server or Server()
    try:
        server.send(json.dumps(str(request)))
        yield server
    finally:
        if not server.is_free or _idle.setdefault(os.getpid(), server) is not server:
            server.stop()


@atexit.register
def stop_idle() -> None:
    if server := _idle.pop(os.getpid(), None):
        server.stop()
