"""Write a file whole or not at all, and never over an input."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from ..errors import InputError, printable

FilePath: TypeAlias = str | os.PathLike[str]
_drafts: set[Path] = set()


def check_suffix(path: FilePath, content: str, *suffixes: str) -> None:
    if Path(path).suffix.lower() not in suffixes:
        allowed = (" or " if len(suffixes) == 2 else ", ").join(suffixes)
        raise InputError(f"{printable(os.fspath(path))}: {content}'s name must end in {allowed}")


def check_output(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse, before any work, a destination that cannot be written or that is one of the inputs."""
    target, shown = Path(path), printable(os.fspath(path))
    if target.is_dir():
        raise InputError(f"{shown}: is a folder; name a file")
    if not target.resolve().parent.is_dir():
        raise InputError(f"{shown}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise InputError(f"{shown}: is not a regular file; name a file")
    if target.exists() and any(os.path.exists(source) and target.samefile(source) for source in inputs):
        raise InputError(f"{shown}: is an input; write to another file")


@contextmanager
def replacing(path: FilePath, inputs: Iterable[FilePath] = ()) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which takes the place of `path` if the block succeeds."""
    check_output(path, inputs)
    target = Path(path).resolve()
    draft = target.with_name(f".pcal-{os.urandom(6).hex()}{Path(path).suffix}")
    _drafts.add(draft)
    try:
        yield draft
        with open(draft, "rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{printable(os.fspath(path))}: cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):  # It is gone, or could not be made.
            draft.unlink()
        _drafts.discard(draft)


def discard_drafts() -> None:
    """For a process that is about to end without unwinding."""
    for draft in list(_drafts):
        draft.unlink(missing_ok=True)


def write_text(path: FilePath, text: str, inputs: Iterable[FilePath] = ()) -> None:
    with replacing(path, inputs) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
