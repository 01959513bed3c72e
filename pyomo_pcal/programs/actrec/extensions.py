"""Users' extensions: functions, or files that define one, which add to the AbstractModel."""

import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from pyomo.common.log import LoggingIntercept
from pyomo.environ import BuildAction, Constraint, Objective, Param, Set

from ...errors import InputError, printable, quote, suggest
from ...problem.instance import Instance
from ...problem.signals import Signals
from ...solvers.base import SOLVER_LOCK
from ..multicalibration import model as multicalibration
from .calibration import ONLY_BOUNDED, check_error_use
from .expressions import add_errors, add_expressions, forbid_ruin
from .model import actrec_model, fill

Extension: TypeAlias = Callable[[Any], object] | str | os.PathLike[str]
Extend: TypeAlias = Extension | Sequence[Extension] | None
# For the slips whose messages from Pyomo do not say what to do.
_ADVICE = {
    "been constructed": "the model has no data yet; use its Sets, Params and expressions inside a rule",
    "component 'joint'": "m.joint has no such event and signal; by action, use m.action_mass[event, action]",
    "assign _Error": ONLY_BOUNDED,
}


def load_extensions(extend: Extend) -> tuple[Callable[[Any], object], ...]:
    listed = [] if extend is None else list(extend) if isinstance(extend, list | tuple) else [extend]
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
            cause = advice if sign in str(error) else cause
        raise InputError(printable(f"{place}: {cause}")) from error


@dataclass(frozen=True)
class Recipe:
    """P-ActRec with the groups' budgets and users' extensions, ready to be filled on any signals."""

    model: Any
    added: dict[str, Any]
    """The components that users' extensions declared."""
    files: set[str]
    is_extended: bool

    def fill(self, instance: Instance, signals: Signals) -> Any:
        if not self.is_extended:
            return fill(self.model, instance, signals)
        data = _extra_data(instance.extra, _data_components(self.added))
        with _blaming(self.files):
            return fill(self.model, instance, signals, data)


def make_recipe(extend: Extend = None, *, named: bool = False, **options: Any) -> Recipe:
    """`options` are those of `actrec_model`. The named expressions cost time, so they come only on demand."""
    extensions = load_extensions(extend)
    model = actrec_model(**options)
    add_errors(model)
    if extensions or named:
        add_expressions(model)
    multicalibration.extend(model)
    ours = dict(model.component_map())
    files = {code.co_filename for function in extensions if (code := getattr(function, "__code__", None))}
    for extension in extensions:
        before = dict(model.component_map())
        with _blaming(files):
            returned = extension(model)
            if isinstance(returned, type(model)) and returned is not model:
                raise InputError("extend(model) must change the model that it is given, not return another")
            for name, component in before.items():
                if model.component(name) is not component:
                    raise InputError(f"the model already has {quote(name)}; give yours another name")
    added = {name: component for name, component in model.component_map().items() if name not in ours}
    if any(component.ctype is Objective and component.active for component in added.values()):
        model.objective.deactivate()
    if extensions:
        model.settle_extensions = BuildAction(rule=_settle)
    return Recipe(model, added, files, bool(extensions))


def declarations(extend: Extend) -> dict[str, Any]:
    """The Sets and Params that these extensions add, which a data file may then fill."""
    return _data_components(make_recipe(extend).added)


def _data_components(components: Mapping[str, Any]) -> dict[str, Any]:
    return {name: component for name, component in components.items() if component.ctype in (Set, Param)}


def _extra_data(extra: Mapping[str, Any], declared: Mapping[str, Any]) -> dict[str, Any]:
    for name in extra.keys() - declared.keys():
        raise InputError(f"no extension declares {quote(name)}{suggest(name, declared)}")
    for name in declared.keys() - extra.keys():
        param = declared[name]
        if param.ctype is Set and getattr(param, "_init_values", True) is None:
            raise InputError(f"the extension needs set {quote(name)}; give it in the data file, even if empty", name)
        if param.ctype is Param and param._rule is None and param.default() is Param.NoValue:
            raise InputError(f"the extension needs param {quote(name)}; give it in the data file", name)
    return {name: dict(given) if isinstance(given, Mapping) else {None: given} for name, given in extra.items()}


def added_rows(m: Any) -> list[Any]:
    """The active constraints of a filled model beyond the definitions of P-ActRec and of the errors."""
    own = (m.supply, m.calibration)
    return [
        row
        for component in m.component_objects(Constraint, active=True)
        if not any(component is known for known in own) and component.parent_block().parent_component() is not m.errors
        for row in component.values()
        if row.active
    ]


def _settle(m: Any) -> None:
    """Check what extensions have built. One that mentions the agent's payoff must keep it above −∞."""
    if not all(row.active for component in (m.supply, m.calibration) for row in component.values()):
        raise InputError("the model's own constraints cannot be switched off; for no limit, use a budget of 1")
    users = [*added_rows(m), *m.component_data_objects(Objective, active=True)]
    check_error_use(m, users)
    if any(_mentions(user.expr, m.agent_payoff) for user in users):
        forbid_ruin(m)


def _mentions(expression: Any, named: Any) -> bool:
    pending = [expression]
    while pending:
        node = pending.pop()
        if node is named:
            return True
        if hasattr(node, "is_expression_type") and node.is_expression_type():
            pending += node.args
    return False
