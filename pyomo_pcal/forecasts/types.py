"""What callers may pass as a table, a column, groups and utilities."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ..files.atomic import FilePath
from ..problem.instance import Instance

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
else:
    from typing_extensions import Unpack as Unpack


class Frame(Protocol):
    """A pandas or polars frame."""

    @property
    def columns(self) -> object: ...

    def __getitem__(self, key: Any, /) -> Any: ...


TableLike: TypeAlias = FilePath | Frame | Mapping[str, ArrayLike]
Column: TypeAlias = str | ArrayLike
Groups: TypeAlias = Column | Sequence[str] | Mapping[str, Column] | Frame
Utilities: TypeAlias = FilePath | Instance | Mapping[str, object]


class SampleOptions(TypedDict, total=False):
    """How to read observed forecasts. A function takes `**reading: Unpack[SampleOptions]` for `load_sample`."""

    count: Column | None
