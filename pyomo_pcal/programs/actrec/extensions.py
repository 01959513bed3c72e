"""Users' extensions: functions, or files that define one, which add to the AbstractModel."""

import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TypeAlias

from pyomo.common.log import LoggingIntercept
from pyomo.environ import AbstractModel, BuildAction, Constraint, Objective, Param, Set, Var, value
from pyomo.repn import generate_standard_repn

from ...errors import InputError, option, printable, quote, suggest, warn
from ...problem.problem import Problem
from ...problem.signals import Signals
from ...solvers.base import SOLVER_LOCK
from ...solvers.numbers_check import check_numbers
from ...solvers.pyomo_private import has_initializer
from ..common.base_model import instantiate, problem_of
from ..common.conversion import PLAYERS
from ..common.names import for_our_components, name_in_use, offer_later_names, offered_names
from .calibration import ONLY_BOUNDED
from .expressions import ByEvent, add_errors, add_expressions, forbid_minus_infinity
from .model import actrec_model
from .record import cost_limit_rows, record_of

Extension: TypeAlias = Callable[[Any], object] | str | os.PathLike[str]
Extend: TypeAlias = Extension | Sequence[Extension] | None
# For the slips whose messages from Pyomo do not say what to do.
_ADVICE = {
    "been constructed": "the model has no data yet; use its Sets, Params and expressions inside a rule",
    "indexed component 'joint'": "m.joint has no such event and signal; by action, use m.action_mass[event, action]",
    "assign _Error": ONLY_BOUNDED,
}


def load_extensions(extend: Extend) -> tuple[Callable[[Any], object], ...]:
    if extend is None:
        return ()
    listed = list(extend) if isinstance(extend, list | tuple) else [extend]
    return tuple(item if callable(item) else _load_file(item) for item in listed)


def _load_file(path: Any) -> Callable[[Any], object]:
    import runpy

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"an extension is a function or the path of a Python file, not {quote(path)}")
    if not Path(path).is_file():
        raise InputError(f"{printable(path)}: no such file")
    with _blaming({os.fspath(path)}):
        function = runpy.run_path(os.fspath(path), run_name="pcal_extension").get("extend")
    if not callable(function):
        raise InputError(f"{printable(path)}: defines no function extend(model)")
    return function  # type: ignore[no-any-return]


@contextmanager
def _blaming(files: set[str]) -> Iterator[None]:
    """Turn an error in a user's code into one line that names its place; the cause stays chained."""
    try:
        # What users' code prints must not end up among the results.
        with SOLVER_LOCK, LoggingIntercept(module="pyomo"), redirect_stdout(sys.stderr):
            yield
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        frames = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
        if isinstance(error, SyntaxError):
            frames.append((str(error.filename), error.lineno))
        place = f"{frames[-1][0]}:{frames[-1][1]}" if frames else ", ".join(sorted(files)) or "extension"
        text = " ".join(str(error.msg if isinstance(error, SyntaxError) else error).split())[:240]
        cause = text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"
        for sign, advice in _ADVICE.items():
            if sign in str(error):
                cause = advice
        raise InputError(printable(f"{place}: {cause}")) from error


class Blueprint:
    """P-ActRec with the groups' budgets and users' extensions, ready to be filled on any signals."""

    def __init__(
        self, extend: Extend = None, *, named: bool = False, by_event: ByEvent = "all", **options: Any
    ) -> None:
        """`options` are those of `actrec_model`. The named expressions cost time, so they come only on demand."""
        self._extensions = load_extensions(extend)
        self._is_named = named
        self._files = {code.co_filename for f in self._extensions if (code := getattr(f, "__code__", None))}
        self.model = model = actrec_model(**options)
        add_errors(model)
        if self._extensions or named:
            add_expressions(model, by_event=by_event)
        else:  # Nobody would read these, and even an empty component takes time in every fill.
            for name in (*PLAYERS, "agent_event_share", "AGENTS"):
                model.del_component(name)
        added = self._extend(model)
        self.declarations = {name: component for name, component in added.items() if component.ctype in (Set, Param)}
        """The Sets and Params that the extensions add, which a data file may then fill."""
        if self._extensions:
            model.settle_extensions = BuildAction(rule=_settle)

    def fill(self, problem: Problem, signals: Signals | None = None) -> Any:
        """The concrete model, on these signals or else on the model's default ones."""
        data = {"_signals": {None: signals}}
        if not self._extensions:
            return instantiate(self.model, problem, data, complete=self._is_named)
        data |= extra_data(problem.source.extra, self.declarations)
        with _blaming(self._files):
            return instantiate(self.model, problem, data, complete=True)

    def fill_other(self, model: Any, problem: Problem, data: Mapping[str, Any]) -> Any:
        """Extend another AbstractModel, and fill it from `data` and the user's data for the extensions."""
        self._extend(model)
        ours = for_our_components(model, data)
        with _blaming(self._files):
            filled = model.create_instance({None: ours | extra_data(problem.source.extra, self.declarations)})
            check_numbers(filled.component_data_objects((Constraint, Objective), active=True))
        return filled

    def _extend(self, model: Any) -> dict[str, Any]:
        """Returns the components that the extensions have added."""
        offer_later_names(model)
        ours = {id(component): component for component in model.component_map().values()}
        for extension in self._extensions:
            self._apply(extension, model)
        added = {name: component for name, component in model.component_map().items() if id(component) not in ours}
        if any(component.ctype is Objective and component.active for component in added.values()):
            model.objective.deactivate()
        return added

    def _apply(self, extension: Callable[[Any], object], model: Any) -> None:
        offered = offered_names(model)
        kept = {name: component for name, component in model.component_map().items() if name not in offered}
        with _blaming(self._files):
            returned = extension(model)
            if isinstance(returned, AbstractModel) and returned is not model:
                raise InputError("extend(model) must change the model that it is given, not return another")
            replaced = [name for name, component in kept.items() if model.component(name) is not component]
            if replaced:
                raise name_in_use(replaced[0])
        for name in ("budget", "norm"):
            if list(model.component(name).sparse_keys()):
                warn(f"the {name} that an extension sets is ignored; give it in the instance, or with {option(name)}")


def extra_data(extra: Mapping[str, Any], declared: Mapping[str, Any]) -> dict[str, Any]:
    undeclared = [name for name in extra if name not in declared]
    if undeclared:
        raise InputError(f"no extension declares {quote(undeclared[0])}{suggest(undeclared[0], declared)}")
    for name in declared.keys() - extra.keys():
        param = declared[name]
        if param.ctype is Set and not has_initializer(param):
            raise InputError(f"the extension needs set {quote(name)}; give it in the data file, even if empty", name)
        if param.ctype is Param and not has_initializer(param) and param.default() is Param.NoValue:
            raise InputError(f"the extension needs param {quote(name)}; give it in the data file", name)
    return in_pyomos_form(extra)


def in_pyomos_form(extra: Mapping[str, Any]) -> dict[str, Any]:
    return {name: dict(given) if isinstance(given, Mapping) else {None: given} for name, given in extra.items()}


def added_rows(m: Any) -> list[Any]:
    """The active constraints of a filled model beyond the definitions of P-ActRec and of the errors."""
    own = (m.supply, m.calibration, cost_limit_rows(m))
    return [
        row
        for component in m.component_objects(Constraint, active=True)
        if not any(component is known for known in own) and component.parent_block().parent_component() is not m.errors
        for row in component.values()
        if row.active
    ]


def _settle(m: Any) -> None:
    if not all(row.active for component in (m.supply, m.calibration) for row in component.values()):
        raise InputError("the model's own constraints cannot be switched off; for no limit, use a budget of 1")
    if value(m.budget) > problem_of(m).budget and not record_of(m).is_for_users:  # A lower one acts as a constraint.
        raise InputError(f"an extension cannot raise the budget; give it in the instance, or with {option('budget')}")
    settle_additions(m)


def settle_additions(m: Any) -> None:
    """Check what a user has added to a filled model. What mentions the agent's payoff must keep it above −∞."""
    users = [*added_rows(m), *m.component_data_objects(Objective, active=True)]
    ours = (m.group_calibration, m.objective)
    check_numbers(user for user in users if not any(user.parent_component() is known for known in ours))
    _check_error_use(m, users)
    mentioning = [user for user in users if _mentions(user.expr, m.agent_payoff)]
    if mentioning and forbid_minus_infinity(m):
        _warn_if_against_the_agent(m, mentioning)


def _check_error_use(m: Any, users: list[Any]) -> None:
    """Refuse a constraint or objective that gains from a larger ℓ1 error: the model only bounds it from below."""
    biases = {id(v) for error in record_of(m).errors.values() if error.limit is None for v in error.block.over.values()}
    for user in users:
        if _gains_from(user, biases, rise=True):
            raise InputError(f"{quote(user.name)} can gain from a larger error, which is not convex")


def _warn_if_against_the_agent(m: Any, users: list[Any]) -> None:
    """Ruling out −∞ is right for whoever wants the agent's payoff high, but hides the worst case from the others."""
    stand_in, payoff = Var(), m.agent_payoff.expr
    stand_in.construct()
    m.agent_payoff.set_value(stand_in)
    try:
        against = [user for user in users if _gains_from(user, {id(stand_in)}, rise=False)]
    finally:
        m.agent_payoff.set_value(payoff)
    if against:
        warn(
            f"{quote(against[0].name)} gains from a lower agent_payoff, but using that rules out every action that "
            "would give the agent -inf; `worst-case` counts those too"
        )


def _gains_from(user: Any, variables: set[int], *, rise: bool) -> bool:
    """Whether an objective or a row is the better for a rise, or else a fall, in a variable with one of these ids."""
    if user.ctype is Objective:
        expression = user.expr
        wants_less = user.is_minimizing()
        wants_more = not user.is_minimizing()
    else:
        expression = user.body
        wants_less = user.has_ub()
        wants_more = user.has_lb()
    parts = generate_standard_repn(expression, quadratic=False)
    return any(
        id(variable) in variables and (wants_more if (weight > 0) == rise else wants_less)
        for weight, variable in zip(parts.linear_coefs, parts.linear_vars, strict=True)
    )


def _mentions(expression: Any, named: Any) -> bool:
    pending = [expression]
    while pending:
        node = pending.pop()
        if node is named:
            return True
        if hasattr(node, "is_expression_type") and node.is_expression_type():
            pending += node.args
    return False
