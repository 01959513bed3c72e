"""Read and write instance files: .npz by its suffix, and otherwise Pyomo's .dat."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, collected_warnings, option, quote, warn
from ..problem import checks
from ..problem.compiling import compiled
from ..problem.indifference import with_some_principal
from ..problem.instance import Instance
from ..programs.common.params_to_arrays import instance_from_keywords
from .atomic import FilePath, write_text
from .dat.writer import dat_text
from .npz import is_npz, read_instance_keywords, write_instance
from .text import MAX_TEXT_BYTES, as_path, opened, shown

if TYPE_CHECKING:
    from ..programs.actrec.extensions import Blueprint, Extend

_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".parquet", ".jsonl", ".ndjson"}
_HEADER = re.compile(rb"(?!\s*(?:set|param|data|table|load|include)\s)[^#:=,;\t|{]*(?:[,;\t|][^#:=,;\t|]+)+")


def read(path: FilePath, *, extend: Extend = None) -> Instance:
    """Return the instance in a file.

    Args:
        path: A .dat or .npz file.
        extend: As for `solve`. The file may then give that extension's Sets and Params, for `Instance.extra`.

    Raises:
        InputError: The file cannot be read, or holds a mistake. The message names the line.
    """
    return read_with_sources(path, extend=extend)[0]


def write(instance: Instance, path: FilePath) -> None:
    """Save `instance` so that `read` gives it back exactly: as .npz if `path` ends so, otherwise as .dat.

    Raises:
        InputError: The file cannot be written, or its format cannot hold the instance.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"write takes an Instance and then a path, not {type(instance).__name__}")
    if is_npz(as_path(path)):
        write_instance(instance, path)
        return
    text = dat_text(instance)
    if len(text) > MAX_TEXT_BYTES:
        raise InputError(f"{shown(path)}: the instance is too large for a .dat file; write it as .npz")
    write_text(path, text)


def read_with_sources(
    path: FilePath, *, extend: Extend = None, needs_principal: bool = True, **overrides: Any
) -> tuple[Instance, list[Path]]:
    """The instance, and every file that was read. A keyword of the Instance that is not None wins."""
    path = as_path(path)
    overrides = {name: _checked_override(name, value) for name, value in overrides.items() if value is not None}
    blueprint = _blueprint(extend)
    extension = blueprint.declarations if blueprint else {}
    if is_npz(path):
        keywords = read_instance_keywords(path)
        with _located(lambda name, key: shown(path)):
            undeclared = [name for name in keywords.get("extra", {}) if name not in extension]
            if undeclared:
                raise InputError(
                    f"holds an extension's {quote(undeclared[0])}; pass the extension's file with {option('extend')}"
                )
            return _checked(Instance(**keywords | overrides), blueprint), [path]

    from .dat.reader import keywords_of, read_contents

    try:
        contents = read_contents(path, extension)
    except InputError:
        if _looks_like_a_table(path):
            raise InputError(
                f"{shown(path)}: is a table, not an instance; with a file of utilities, `build` makes an instance "
                "from it, and `worst-case` and `fit` take it as it is"
            ) from None
        raise
    with _located(contents.place):
        keywords = keywords_of(contents) | overrides
        if not needs_principal:
            keywords = with_some_principal(keywords)
        return _checked(instance_from_keywords(keywords), blueprint), contents.files


def read_keywords(
    path: FilePath, *, extend: Extend = None, needs_principal: bool = True
) -> tuple[dict[str, Any], list[Path]]:
    """The Instance keywords in a .dat file that may leave out the events and the budget, and every file read.

    Without the set GROUPS, `group_budget` is a dict of the file's entries, or one number for a lone default.
    """
    from .dat.reader import keywords_of, read_contents

    blueprint = _blueprint(extend)
    contents = read_contents(as_path(path), blueprint.declarations if blueprint else {}, open_sets=["GROUPS"])
    with _located(contents.place):
        keywords = keywords_of(contents)
        checks.refuse_outcomes_for_tables(keywords.get("outcomes"))
        if "MEMBERS" in contents.data and "events" not in keywords:
            raise InputError("MEMBERS is given, but the set EVENTS is missing", "MEMBERS")
        if blueprint:
            from ..programs.actrec.extension_data import check_domains

            check_domains(blueprint, keywords.get("extra", {}))
        if "events" not in keywords:  # Check the players now, while the lines are known.
            players = {name: value for name, value in keywords.items() if not name.startswith("group")}
            if not needs_principal:
                players = with_some_principal(players)
            instance_from_keywords({"events": [0], "prior": [1], "theta": [0], "budget": 0} | players)
    return keywords, contents.files


def _looks_like_a_table(path: Path) -> bool:
    """For a file that is no .dat file: by its name, or by a first line of names with delimiters between them."""
    if path.suffix.lower() == ".dat" or not path.is_file():
        return False
    if _TABLE_SUFFIXES.intersection(suffix.lower() for suffix in path.suffixes[-2:]):
        return True
    with opened(path) as content:
        first_line = content.readline(10_000)
    return bool(_HEADER.fullmatch(first_line.rstrip()))


def _checked_override(name: str, value: Any) -> Any:
    """Checked before the file is read, so that a mistake in it is not blamed on the file."""
    if name == "group_budget":
        return checks.budget(value, name)
    return getattr(checks, name)(value)


def _blueprint(extend: Extend) -> Blueprint | None:
    if extend is None:
        return None
    from ..programs.actrec.extensions import Blueprint

    return Blueprint(extend)


def _checked(instance: Instance, blueprint: Blueprint | None) -> Instance:
    if blueprint:
        from ..programs.actrec.extension_data import check_extension_data

        check_extension_data(blueprint, compiled(instance))
    return instance


@contextmanager
def _located(place: Callable[[str | None, object], str]) -> Iterator[None]:
    """Put the file, and the line where there is one, in front of the block's errors and warnings."""
    with collected_warnings() as caught:
        try:
            yield
        except InputError as error:
            raise InputError(f"{place(error.field, error.key)}: {error}", error.field, error.key) from None
    for warning in caught:
        warn(f"{place(None, None)}: {warning}")
