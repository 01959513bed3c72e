"""Make Ctrl-C and SIGTERM prompt and tidy, even inside a solver, where Python cannot raise an exception."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from ..files.atomic import discard_drafts

_GRACE_SECONDS = 1.0
_ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Terminated(KeyboardInterrupt):
    """A signal asks the process to end, and it unwinds as for Ctrl-C."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


def _terminate(number: int, frame: object) -> NoReturn:
    raise Terminated(number)


@contextmanager
def prompt_interruption() -> Iterator[None]:
    """If the block has not ended a second after the signal, remove half-written files and end the process."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = socket.socketpair()
    told.setblocking(False)
    ended, terminal = threading.Event(), os.dup(2)  # A solver's run has standard error redirected.

    handled = [number for number in _ENDING if signal.getsignal(number) == signal.SIG_DFL]  # nohup ignores one.

    def watch() -> None:
        while number := heard.recv(1):
            if number[0] in (signal.SIGINT, *handled) and not ended.wait(_GRACE_SECONDS):
                discard_drafts()
                with suppress(OSError):  # The terminal may be gone.
                    os.write(terminal, b"interrupted\n")
                os._exit(128 + number[0])

    former = signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        for number in handled:
            signal.signal(number, _terminate)
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
        ended.set()
        signal.set_wakeup_fd(former)
        told.close()
        watcher.join()
        heard.close()
        os.close(terminal)
