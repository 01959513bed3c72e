"""From what the user wrote to the problem that the solvers work on."""

from ..errors import InputError, quote
from .constraints.cost_limit import CostLimit
from .constraints.harm_cap import HarmCap
from .constraints.skill_floor import SkillFloor
from .extent import extent_of
from .game import ALL_EVENTS, Scope
from .instance import Instance
from .problem import Problem, error_budgets
from .spaces.line import Line
from .spaces.simplex import Simplex
from .spaces.space import Space


def space_of(instance: Instance) -> Space:
    return Simplex(instance.intervals, instance.outcomes) if instance.outcomes else Line(instance.intervals)


def check_is_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, not {quote(type(instance).__name__)}; pcal.read(path) makes one")


def compiled(instance: Instance) -> Problem:
    """It shares the instance's arrays. An audience becomes one agent, whose actions are the stretches."""
    check_is_instance(instance)
    budgets = [instance.budget, *(group.budget for group in instance.groups)]
    audience = instance.audience
    problem = Problem(
        events=instance.events,
        actions=instance.actions if audience is None else audience.stretches.names,
        prior=instance.prior,
        theta=instance.theta,
        space=space_of(instance),
        utility=instance.utility,
        agent_outcome_utility=instance.agent_utility if audience is None else audience.outcome_utility(),
        audience=audience,
        norm=instance.norm,
        extent=extent_of(instance.prior, instance.utility, instance.intervals.usable),
        scopes=(ALL_EVENTS, *(Scope(group.name, group.members) for group in instance.groups)),
        constraints=tuple(error_budgets(instance.norm, budgets)),
        source=instance,
        delta=instance.delta,
    )
    return problem.with_cost_limits(safeguards(problem, instance.max_harm, instance.min_skill))


def safeguards(problem: Problem, max_harm: float | None, min_skill: float | None) -> list[CostLimit]:
    """A cap on harm holds in every scope, and a floor on skill among all events."""
    limits: list[CostLimit] = []
    if max_harm is not None:
        limits += [HarmCap(scope, max_harm) for scope in range(len(problem.scopes))]
    if min_skill is not None:
        limits.append(SkillFloor.of(problem, min_skill))
    return limits
