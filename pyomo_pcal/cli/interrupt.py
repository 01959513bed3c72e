"""Make Ctrl-C prompt even inside a solver, where Python cannot raise KeyboardInterrupt."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..files.atomic import discard_drafts

_GRACE_SECONDS = 1.0


@contextmanager
def prompt_interruption() -> Iterator[None]:
    """If the block has not ended a second after Ctrl-C, remove half-written files and end the process."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = socket.socketpair()
    told.setblocking(False)
    ended, terminal = threading.Event(), os.dup(2)  # A solver's run has standard error redirected.

    def watch() -> None:
        while number := heard.recv(1):
            if number[0] == signal.SIGINT and not ended.wait(_GRACE_SECONDS):
                discard_drafts()
                os.write(terminal, b"interrupted\n")
                os._exit(130)

    former = signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        signal.set_wakeup_fd(former)
        told.close()
        watcher.join()
        heard.close()
        os.close(terminal)
