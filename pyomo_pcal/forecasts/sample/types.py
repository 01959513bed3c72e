"""What callers may pass as a table, a column, groups and utilities."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ...files.atomic import FilePath
from ...files.text import Readable
from ...problem.instance import Instance

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
else:
    from typing_extensions import Unpack as Unpack


class Frame(Protocol):
    """A pandas or polars frame, or a pyarrow table."""

    @property
    def columns(self) -> object: ...

    def __getitem__(self, key: Any, /) -> Any: ...


TableLike: TypeAlias = FilePath | Readable | Frame | Mapping[str, ArrayLike]
Column: TypeAlias = str | ArrayLike
ColumnNames: TypeAlias = dict[str, str | list[str]]  # The columns that were read, by keyword.
Groups: TypeAlias = Column | Sequence[str] | Mapping[str, Column] | Frame
Utilities: TypeAlias = FilePath | Instance | Mapping[str, object]


class TableOptions(TypedDict, total=False):
    """How to read any table. A function takes `**reading: Unpack[TableOptions]`, and hands it to `ColumnReader`."""

    missing: str | float | Sequence[str | float] | None
    missing_group: bool
    encoding: str | None
    sheet: str | int | None


class SampleOptions(TableOptions, total=False):
    """The same for observed forecasts, and for `load_sample`."""

    count: Column | None
    outcome_above: float | None
    outcome_equals: Column | None
