"""gzip and zip files, measured piece by piece before any of them is held in memory."""

import copy
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ...errors import InputError
from .. import text

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"


def gunzip(data: bytes, source: str) -> bytes:
    with _damage(source):
        _measure([gzip.GzipFile(fileobj=io.BytesIO(data))], source)
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read()


def check_workbook(data: bytes, source: str) -> None:
    with _damage(source), zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = list(map(copy.copy, archive.infolist()))
        plain = all(entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries)
        if not plain or not any(entry.filename.endswith("workbook.xml") for entry in entries):
            raise InputError(f"{source}: is an archive, but no .xlsx workbook; unpack it, or save it as .xlsx or CSV")
        for entry in entries:
            entry.file_size = 2**62  # The size that it states may be false.
        _measure(map(archive.open, entries), source)


def _measure(parts: Iterable[text.Readable], source: str) -> None:
    size = 0
    for part in parts:
        while piece := part.read(2**20):
            if (size := size + len(piece)) > text.MAX_TEXT_BYTES:
                limit = text.MAX_TEXT_BYTES // 10**6
                raise InputError(f"{source}: unpacks to more than the limit of {limit} MB; use plain CSV or Parquet")


@contextmanager
def _damage(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{source}: is a damaged or locked workbook or archive; export it again") from None
