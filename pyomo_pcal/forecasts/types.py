"""What callers may pass as a table, a column, groups and utilities."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from ..files.atomic import FilePath
from ..problem.instance import Instance


class Frame(Protocol):
    """A pandas or polars frame."""

    @property
    def columns(self) -> object: ...

    def __getitem__(self, key: Any, /) -> Any: ...


TableLike: TypeAlias = FilePath | Frame | Mapping[str, ArrayLike]
Column: TypeAlias = str | ArrayLike
Groups: TypeAlias = Column | Sequence[str] | Mapping[str, Column] | Frame
Utilities: TypeAlias = FilePath | Instance | Mapping[str, object]
