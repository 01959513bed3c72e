"""Let a filled model be pickled. Its components keep the rules that built them, and most rules are local functions."""

import pickle
from collections.abc import Callable
from typing import Any

from ...errors import InputError
from ...solvers.pyomo_private import wrap_rules


def make_picklable(m: Any) -> None:
    for component in m.component_objects(descend_into=True):
        wrap_rules(component, _Rule)


class _Rule:
    """Calls a function. A pickle leaves the function out if it cannot hold it, as its work is done by then."""

    def __init__(self, function: Callable[..., Any] | None) -> None:
        self.function = function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self.function is None:
            raise InputError("this needs a rule that the model's pickle could not hold; fill the model again")
        return self.function(*arguments, **keywords)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Rule":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self.function)
        except (pickle.PicklingError, AttributeError):
            return _Rule, (None,)
        return _Rule, (self.function,)
