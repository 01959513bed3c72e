"""Params that read `inf` and `1/3`, which Pyomo's parser hands over as text."""

from typing import Any

from pyomo.core.base.param import IndexedParam, ScalarParam
from pyomo.environ import Any as AnyValue
from pyomo.environ import Param

from ...errors import InputError, quote
from ...problem.numbers import parse_number


class _ReadsNumbers:
    name: str

    def construct(self, data: dict[Any, Any] | None = None) -> None:
        numbers = None if data is None else {key: self._number(value) for key, value in data.items()}
        super().construct(numbers)  # type: ignore[misc]

    def set_default(self, value: Any) -> None:
        is_given = value is not Param.NoValue
        super().set_default(self._number(value) if is_given else value)  # type: ignore[misc]

    def _number(self, value: object) -> float:
        try:
            return parse_number(value)
        except ValueError:
            raise InputError(f"{self.name} holds {quote(value)}, which is not a number", self.name) from None


class ScalarNumber(_ReadsNumbers, ScalarParam):
    def construct(self, data: dict[Any, Any] | None = None) -> None:
        super().construct(data)
        self.__class__ = ScalarParam  # Some solver interfaces know a Param by its exact type.


class IndexedNumber(_ReadsNumbers, IndexedParam):
    pass


def number(*index: Any, **options: Any) -> Any:
    """Like `Param(*index, **options)`, for numbers in any spelling."""
    return (IndexedNumber if index else ScalarNumber)(*index, within=AnyValue, **options)


def holds_numbers(param: Any) -> bool:
    return isinstance(param, _ReadsNumbers)
