"""From a .dat file to the keywords of an Instance."""

from collections.abc import Collection, Mapping
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...programs.common.params_to_arrays import instance_keywords
from .contents import Contents
from .schema import Declaration, declare, file_schema

MAX_DEFAULTED_ENTRIES = 20_000_000


def read_contents(path: Path, extension: Mapping[str, Any], open_sets: Collection[str] = ()) -> Contents:
    """A file's checked Sets and Params. `extension` holds the Pyomo components that it may give besides ours."""
    schema = {**file_schema(), **declare(extension)}  # Where both have a name, the extension wins.
    contents = Contents(path, schema, [*extension, *open_sets])
    if not contents.data:
        raise InputError(f"{contents.place(None)}: is empty; it gives no set and no parameter")
    return contents


def keywords_of(contents: Contents) -> dict[str, Any]:
    """The Instance keywords that the file gives. An InputError names a field, but no line yet."""
    ours = {name for name, declaration in file_schema().items() if contents.schema[name] is declaration}
    keywords = instance_keywords(
        {name: entries for name, entries in contents.data.items() if name in ours},
        {name: default for name, default in contents.defaults.items() if name in ours},
    )
    extra = {name: _extra(contents, contents.schema[name]) for name in contents.data if name not in ours}
    if extra := {name: value for name, value in extra.items() if value is not None}:
        keywords["extra"] = extra
    return keywords


def _extra(contents: Contents, declaration: Declaration) -> Any:
    name = declaration.name
    entries = contents.data[name]
    default = contents.defaults.get(name)
    if not declaration.axes:
        return entries.get(None, default)
    if default is None:
        return entries
    axes = []
    for axis in declaration.axes:
        members = contents.members(axis)
        if members is None:
            raise InputError(f"the default of {name} needs the set {axis.name}, which the file does not give", name)
        axes.append([member if isinstance(member, tuple) else (member,) for member in members])
    if prod(map(len, axes)) > MAX_DEFAULTED_ENTRIES:
        raise InputError(f"the default of {name} would fill more than {MAX_DEFAULTED_ENTRIES:,} entries", name)
    keys = (sum(parts, ()) for parts in product(*axes))
    return {key if len(key) > 1 else key[0]: default for key in keys} | entries
