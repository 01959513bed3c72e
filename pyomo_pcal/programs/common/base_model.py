"""The Sets and Params of an instance file, declared once for every formulation."""

from collections.abc import Callable, Mapping
from typing import Any

from pyomo.environ import Any as AnyValue
from pyomo.environ import BuildAction, Param, Set

from ...problem.checks import OUTCOMES
from ...problem.compiling import compiled
from ...problem.problem import Problem
from ...problem.types import Name
from ...solvers.pyomo_private import overwrite
from .conversion import instance_from_model, problem_data, stated_data
from .names import SharedModel, for_our_components, offer_later_names, private
from .number_params import number, parse_numbers

_GIVEN_PROBLEM, _PROBLEM = private("given_problem"), private("problem")
_ON_NEW_BUDGET = private("on_new_budget")


def file_model(name: str = "instance") -> Any:
    """An AbstractModel with just what a .dat file may give."""
    model = SharedModel(name=name)
    model.EVENTS = Set(dimen=1)
    model.ACTIONS = Set(dimen=1)
    model.OUTCOMES = Set(dimen=1, initialize=OUTCOMES)
    model.PREDICTIONS = Set(dimen=1, doc="the only predictions allowed, if any are listed")

    model.budget = number(mutable=True, validate=_accepts_budget, doc="epsilon")
    model.norm = number(default=1, doc="t")
    model.max_harm = number(doc="the cap on the agent's harm")
    model.min_skill = number(doc="the floor on skill")
    model.delta = number(doc="the FPTAS's precision")
    model.prior = number(model.EVENTS, doc="lambda_i")
    model.theta = number(model.EVENTS, doc="theta_i")
    model.outcome_probability = number(model.EVENTS, model.OUTCOMES, doc="theta_iy, in place of theta")

    model.agent_utility = number(model.ACTIONS, model.OUTCOMES)
    model.prediction_low = number(model.ACTIONS)
    model.prediction_high = number(model.ACTIONS)
    model.AGENTS = Set(dimen=1)
    model.audience_utility = number(model.AGENTS, model.ACTIONS, model.OUTCOMES, doc="in place of agent_utility")
    model.agent_share = number(model.AGENTS)
    model.agent_event_share = number(model.EVENTS, model.AGENTS)
    model.principal_utility = number(model.ACTIONS)
    model.principal_outcome_utility = number(model.ACTIONS, model.OUTCOMES)
    model.principal_event_utility = number(model.EVENTS, model.ACTIONS, model.OUTCOMES)

    model.GROUPS = Set(dimen=1)
    model.MEMBERS = Set(model.GROUPS, dimen=1, within=model.EVENTS)
    model.group_budget = number(model.GROUPS)

    # How the events were pooled from a table's rows; no formulation depends on it.
    model.pooling = Param(within=AnyValue)
    model.score_column = Param(within=AnyValue)
    model.score_low = number(model.EVENTS)
    model.score_high = number(model.EVENTS)
    model.rows = number(model.EVENTS)
    model.GROUP_COLUMNS = Set(dimen=1)
    model.group_value = Param(model.EVENTS, model.GROUP_COLUMNS, within=AnyValue)
    return model


def base_model(name: str) -> Any:
    """The file's Sets and Params, and what every formulation derives from them.

    Once filled, `problem_of` gives its Problem, and its attribute `instance` the checked Instance.
    """
    model = file_model(name)
    model.add_component(_GIVEN_PROBLEM, Param(within=AnyValue, default=None))
    model.check_data = BuildAction(rule=_attach_problem)
    model.USABLE_ACTIONS = Set(
        dimen=1,
        initialize=_usable_actions,
        doc="the actions that some prediction brings about",
    )
    model.utility = Param(
        model.EVENTS,
        model.ACTIONS,
        within=AnyValue,
        default=_utility,
        doc="w_ia",
    )
    offer_later_names(model)
    return model


def problem_of(m: Any) -> Problem:
    return getattr(m, _PROBLEM)  # type: ignore[no-any-return]


def set_problem(m: Any, problem: Problem) -> None:
    setattr(m, _PROBLEM, problem)
    m.instance = problem.source


def on_new_budget(m: Any, react: Callable[[Any, Any], None]) -> None:
    """Have `react(m, budget)` called whenever the filled model's budget is set. If it raises, the old budget stays."""
    setattr(m, _ON_NEW_BUDGET, react)


def _accepts_budget(m: Any, budget: Any) -> bool:
    if react := getattr(m, _ON_NEW_BUDGET, None):
        react(m, budget)
    return True


def _attach_problem(m: Any) -> None:
    given = m.component(_GIVEN_PROBLEM).value
    if given is None:
        parse_numbers(m)
    set_problem(m, given or compiled(instance_from_model(m)))
    if given is None:  # The file's priors may have been rescaled to sum to 1.
        overwrite(m.prior, dict(zip(m.EVENTS, problem_of(m).prior.tolist(), strict=True)))


def _usable_actions(m: Any) -> list[Name]:
    problem = problem_of(m)
    usable = problem.intervals.usable
    if problem.audience is not None:
        usable = problem.audience.stretches.actions_within(usable)
    return [problem.stated_actions[action] for action in usable]


def _utility(m: Any, event: Any, action: Any) -> float:
    problem = problem_of(m)
    by_action = problem.utility if problem.audience is None else problem.stated_utility
    return by_action.item(m.EVENTS.ord(event) - 1, m.ACTIONS.ord(action) - 1)


def instantiate(model: Any, problem: Problem, data: Mapping[str, Any] | None = None, *, complete: bool = False) -> Any:
    """Fill an AbstractModel from a Problem, and from `data` in Pyomo's form for any other component.

    Only with `complete` are the players' utilities and the pooling copied in as the user wrote them. They are slow to
    fill, and only an extension could want them.
    """
    filled = problem_data(problem) | (stated_data(problem) if complete else {})
    return model.create_instance(
        {None: for_our_components(model, filled) | {_GIVEN_PROBLEM: {None: problem}, **(data or {})}}
    )
