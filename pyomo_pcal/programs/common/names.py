"""Who owns a name on a model.

Users add their components to the same model as ours, so any name that we add may already be in someone's extension.
The rule: only the names of the first release are reserved. If a user declares any other, the user's component wins,
and the data under that name is the user's too.

So our own rules must never read a later Set or Param from the model by its name. They read the Problem.
"""

from collections.abc import Callable, Mapping
from typing import Any

from pyomo.core.base.component import Component
from pyomo.environ import AbstractModel, DataPortal

from ...errors import InputError, quote
from .number_params import parse_users_numbers

# The components of P-ActRec in release 07b4470. Never add to this list.
RESERVED = frozenset({
    "ACTIONS", "EVENTS", "GROUPS", "GROUP_COLUMNS", "MEMBERS", "OUTCOMES", "SIGNALS", "SUPPORT", "USABLE_ACTIONS",
    "_signals", "action_mass", "action_rate", "agent_payoff", "agent_utility", "allowance", "budget", "calibration",
    "check_data", "choose_signals", "delta", "errors", "explain_grid", "group_action_rate", "group_budget",
    "group_calibration", "group_value", "joint", "norm", "objective", "offer_errors", "payoff", "pooling",
    "prediction_high", "prediction_low", "principal_event_utility", "principal_outcome_utility", "principal_utility",
    "prior", "probability", "remember", "rows", "score_column", "score_high", "score_low", "settle_extensions",
    "signal_action", "supply", "theta", "utility",
})  # fmt: skip


def private(name: str) -> str:
    """A name for what only we use. It is no Python identifier, so no user has it."""
    return f"pcal:{name}"


_OFFERED = private("offered")
_TAKEN = private("taken")
_FINISH = private("finish")


class SharedModel(AbstractModel):
    """An AbstractModel on which the names that we have offered give way to a user's."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in offered_names(self) and value is not getattr(self, name, None):
            self._give_up(name)
        super().__setattr__(name, value)

    def add_component(self, name: str, val: Any) -> None:
        if name in offered_names(self):
            self._give_up(name)
        if self.component(name) is not None:
            raise name_in_use(name)
        super().add_component(name, val)

    def load(self, arg: Any, *arguments: Any, **keywords: Any) -> None:
        """`create_instance` calls this, with a file's name, a DataPortal or a dictionary."""
        source = DataPortal(filename=arg, model=self) if isinstance(arg, str) else arg
        if isinstance(source, DataPortal):
            parse_users_numbers(self, source)
        super().load(source, *arguments, **keywords)

    def create_instance(self, *arguments: Any, **keywords: Any) -> Any:
        filled = super().create_instance(*arguments, **keywords)
        if finish := getattr(filled, _FINISH, None):
            finish(filled)
        return filled

    def _give_up(self, name: str) -> None:
        setattr(self, _OFFERED, offered_names(self) - {name})
        setattr(self, _TAKEN, taken_names(self) | {name})
        if self.component(name) is not None:
            self._rename(name, private(name))
        elif name in vars(self):
            delattr(self, name)

    def _rename(self, old: str, new: str) -> None:
        """Ours stays, in its place in the order of construction, since others of ours may be indexed by it."""
        names = list(self.component_map())
        from_there_on: dict[str, Component] = {name: self.component(name) for name in names[names.index(old) :]}
        if from_there_on[old].is_constructed():  # The model is being filled, and the order no longer matters.
            from_there_on = {old: from_there_on[old]}
        for name, component in from_there_on.items():
            self.del_component(name)
            super().add_component(new if name == old else name, component)


def name_in_use(name: str) -> InputError:
    return InputError(f"the model already has {quote(name)}; give yours another name")


def when_filled(model: SharedModel, finish: Callable[[Any], None]) -> None:
    """Call `finish` on each model filled from this one, after even the components that a user adds later."""
    setattr(model, _FINISH, finish)


def offer_later_names(model: SharedModel) -> None:
    """Let a user take the name of any component so far, unless it is reserved."""
    later = set(model.component_map()) - RESERVED - taken_names(model)
    setattr(model, _OFFERED, offered_names(model) | later)


def offer_attribute(m: Any, name: str, value: Any) -> None:
    """Set a plain attribute while the model is filled, unless a user has the name. A user may still take it."""
    if not hasattr(m, name):
        setattr(m, name, value)
        setattr(m, _OFFERED, offered_names(m) | {name})


def offered_names(model: Any) -> frozenset[str]:
    """The names that are ours until a user takes them."""
    return vars(model).get(_OFFERED, frozenset())  # type: ignore[no-any-return]


def taken_names(model: Any) -> frozenset[str]:
    """The names that were ours, and are now a user's."""
    return vars(model).get(_TAKEN, frozenset())  # type: ignore[no-any-return]


def for_our_components(model: Any, data: Mapping[str, Any]) -> dict[str, Any]:
    """Our data, under the names that our components have now."""
    taken = taken_names(model)
    return {private(name) if name in taken else name: entries for name, entries in data.items()}
