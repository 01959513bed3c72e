"""The binary form of instances and solutions: a zip of plain arrays and a JSON header, with no pickle."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, quote
from ..problem.instance import SAFEGUARDS, Instance
from ..problem.pooling import Pooling, drops_one_column
from ..problem.types import Names
from .atomic import FilePath, replacing
from .json_values import one_line
from .text import opened, shown

FORMAT = 3
MAX_NPZ_BYTES = 16 * 10**9  # unpacked


def is_npz(path: Path) -> bool:
    return path.suffix.lower() == ".npz"


def format_of(record: Mapping[str, Any]) -> int:
    """The earliest that can hold it, so that older versions open what they can."""
    is_instance = "prior" in record  # An older version passes over the safeguards that a solution states.
    if is_instance and any(name in record for name in (*SAFEGUARDS, "predictions")):
        return 3
    if "audience" in record or "audience_utility" in record:
        return 3
    if any(map(drops_one_column, record.get("pooling", {}).get("group_value", ()))):
        return 3
    return 2 if "outcomes" in record else 1


def check_format(version: Any) -> None:
    if type(version) not in (int, float) or version < 1:
        raise InputError(f"format is {quote(version)}; it must be a bare number such as 1")
    if version > FORMAT:
        raise InputError(f"is in format {quote(version)}, and this version reads up to {FORMAT}; upgrade pyomo_pcal")


def save_record(path: FilePath, kind: str, record: Mapping[str, Any]) -> None:
    """Store a record's arrays, and those of its `pooling`, as arrays; everything else goes in the header."""
    flat = {name: value for name, value in record.items() if name != "pooling"}
    flat |= {f"pooling.{name}": value for name, value in record.get("pooling", {}).items()}
    arrays: dict[str, Any] = {name: value for name, value in flat.items() if isinstance(value, np.ndarray)}
    header = {"format": format_of(record), "kind": kind}
    header |= {name: value for name, value in flat.items() if name not in arrays}
    encoded = one_line(header).encode()
    with replacing(path) as draft, open(draft, "wb") as file:
        np.savez(file, header=np.frombuffer(encoded, np.uint8), **arrays)


def load_record(path: Path, kind: str) -> dict[str, Any]:
    with opened(path) as file, blaming(path):
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_NPZ_BYTES:
                raise InputError(f"unpacks to more than the limit of {MAX_NPZ_BYTES // 10**9} GB")
        file.seek(0)
        with np.load(file, allow_pickle=False) as stored:
            record = json.loads(stored["header"].tobytes())
            check_format(record["format"])
            if record["kind"] != kind:
                raise InputError(f"holds {quote(record['kind'])} data where {kind} data is needed")
            record |= {name: stored[name] for name in stored.files if name != "header"}
    del record["format"], record["kind"]
    pooling = {name.partition(".")[2]: record.pop(name) for name in list(record) if name.startswith("pooling.")}
    return record | ({"pooling": pooling} if pooling else {})


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Name the file in the block's errors. An archive that we did not write can fail in many ways."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{shown(path)}: {error}") from None
    except MemoryError:
        raise InputError(f"{shown(path)}: does not fit in memory") from None
    except (ValueError, TypeError, LookupError, AttributeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{shown(path)}: is damaged, or was not written by pyomo_pcal") from None


def pack_names(names: Names) -> Any:
    """Names as a range's three numbers or as an array, where that loses nothing."""
    if isinstance(names, range):
        return {"range": [names.start, names.stop, names.step]}
    if isinstance(names, np.ndarray):
        return names
    kinds = set(map(type, names))
    if kinds == {int} or (kinds == {str} and max(len(str(name)) for name in names) <= 64):
        packed = np.array(names)
        if packed.dtype.kind in "iU" and packed.tolist() == list(names):
            return packed
    return list(names)


def unpack_names(packed: Any) -> Names:
    return range(*packed["range"]) if isinstance(packed, dict) else packed


def pooling_from(record: Any, event_count: int | None) -> Pooling:
    """`event_count` is None where the file lists no events."""
    try:
        low, high = (np.asarray(record[name], dtype=float) for name in ("score_low", "score_high"))
        rows, columns = np.asarray(record["rows"], dtype=int), tuple(map(str, record["group_columns"]))
        cells = tuple(tuple(map(str, row)) for row in record["group_value"])
        event_count = event_count or len(low)
        stake = None if record.get("stake_column") is None else str(record["stake_column"])
        least, most = (tuple(map(float, record.get(name, ()))) for name in ("stake_low", "stake_high"))
        scores_fit = low.shape == high.shape == rows.shape == (event_count,) and np.all(low <= high)
        stakes_fit = len(least) == len(most) == (0 if stake is None else event_count)
        groups_fit = len(cells) == (event_count if columns else 0) and all(len(row) == len(columns) for row in cells)
        if scores_fit and stakes_fit and groups_fit:
            method, score = str(record["method"]), str(record["score_column"])
            agent = None if record.get("agent_column") is None else str(record["agent_column"])
            return Pooling(method, score, low, high, rows, columns, cells, stake, least, most, agent)
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise InputError("pooling must give score_low, score_high, rows and group_value for each event")


def write_instance(instance: Instance, path: FilePath) -> None:
    record = instance.keywords(without=["groups", "group_budget", "pooling", "extra"])
    record["events"] = pack_names(instance.events)
    if instance.groups:
        record["groups"] = [[group.name, group.budget, len(group.members)] for group in instance.groups]
        record["members"] = np.concatenate([group.members for group in instance.groups])
    if instance.pooling:
        record["pooling"] = vars(instance.pooling)
    if instance.extra:
        record["extra"] = {name: _pack_extra(value) for name, value in instance.extra.items()}
    save_record(path, "instance", record)


def read_instance_keywords(path: Path) -> dict[str, Any]:
    record = load_record(path, "instance")
    with blaming(path):
        events = record["events"] = unpack_names(record["events"])
        if "groups" in record:
            names, budgets, sizes = zip(*record["groups"], strict=True)
            members = np.split(record.pop("members"), np.cumsum(sizes)[:-1])
            record["groups"] = {name: [events[i] for i in own] for name, own in zip(names, members, strict=True)}
            record["group_budget"] = dict(zip(names, budgets, strict=True))
        if "pooling" in record:
            record["pooling"] = pooling_from(record["pooling"], len(events))
        record["extra"] = {name: _unpack_extra(value) for name, value in record.get("extra", {}).items()}
        signature(Instance).bind(**record)
    return record


def _pack_extra(value: Any) -> Any:
    """JSON's keys can only be text, so a dict is stored as pairs."""
    return {"entries": list(value.items())} if isinstance(value, Mapping) else value


def _unpack_extra(value: Any) -> Any:
    if isinstance(value, dict):
        return {_as_key(key): _unpack_extra(item) for key, item in value["entries"]}
    return list(map(_as_key, value)) if isinstance(value, list) else value


def _as_key(item: Any) -> Any:
    return tuple(item) if isinstance(item, list) else item
