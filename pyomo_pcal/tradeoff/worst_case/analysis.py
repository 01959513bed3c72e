"""The worst case of an instance, the answer to a cap on harm, and the curves of harm against the floor."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...dispatch.request import as_solved, make_run
from ...errors import InputError, option, warn
from ...problem.compiling import compiled
from ...problem.constraints.harm_cap import HarmCap
from ...problem.instance import Instance
from ...problem.kind_payoffs import against_the_truth, kind_payoffs
from ...problem.predictor import Predictor
from ...problem.problem import Problem
from ...problem.signal_figures import truthful_agent_payoff, uninformed_agent_payoff
from ...problem.spaces.refusals import why_refused
from .adversary import Adversary, Attack
from .findings import GroupWorstCase, HarmCurve, WorstCase
from .least_floor import least_floor

_CURVE_FLOORS = (0.0, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995, 1.0)
_CURVE_PRECISION = 1e-2  # about the width of a line
_BUDGETS_BESIDE_0 = (0.01, 0.03)


def check_agent(instance: Instance) -> None:
    if not compiled(instance).has_agent_utility:
        raise InputError("the worst case needs agent_utility, but this agent is given by intervals, and has no payoff")


def analyse(instance: Instance, *, margin: float = 0.0, curves: bool = False, **keywords: Any) -> WorstCase:
    """The instance's `min_skill` is part of the rule, and its `max_harm` is the question. `keywords` choose solvers."""
    check_agent(instance)
    if instance.extra:  # An extension could only narrow the principal's choices.
        instance = instance.replace(extra=None)
    problem = as_solved(instance, margin).with_cost_limits([])
    adversary = Adversary(problem, keywords, make_run(problem, **keywords).deadline)
    worst = adversary.attack(instance.min_skill)
    if worst.solution.status == "approximate" and math.isfinite(worst.harm):
        warn(f"the gap between the worst harm found and its bound is still {worst.bound - worst.harm:.3g}")
    result = _described(instance, problem, worst)
    if instance.max_harm is not None:
        without_floor = worst if instance.min_skill is None else adversary.attack(None)
        result = _answered(result, adversary, without_floor, instance.max_harm)
    if curves and not why_refused("skill", problem.space.named_outcomes):
        result = replace(result, curves=_curves(adversary, result))
    return result


def _described(instance: Instance, problem: Problem, worst: Attack) -> WorstCase:
    truthful, uninformed = truthful_agent_payoff(problem), uninformed_agent_payoff(compiled(instance))
    assert truthful is not None and uninformed is not None
    predictor = worst.solution.predictor if worst.solution.found else None
    brier = None if problem.space.named_outcomes else float(problem.prior @ (problem.theta * (1 - problem.theta)))
    agents = against_the_truth(problem, kind_payoffs(problem, predictor) or {}) if problem.audience else None
    return WorstCase(
        status="optimal" if math.isinf(worst.harm) else worst.solution.status,
        budget=problem.budget,
        norm=problem.norm,
        margin=problem.margin,
        min_skill=instance.min_skill,
        truthful_payoff=truthful,
        uninformed_payoff=uninformed,
        worst_payoff=truthful - worst.harm,
        lower_bound=truthful - worst.bound,
        worst_harm=worst.harm,
        predictor=predictor,
        groups={} if predictor is None else _groups(problem, predictor),
        events=int(np.count_nonzero(problem.prior)),
        truthful_brier=brier,
        uninformed_brier=None if brier is None else brier + problem.variance,
        max_harm=instance.max_harm,
        kinds=1 if agents is None else sum(kind.share != 0 for kind in agents.values()),
        agents=agents,
    )


def _groups(problem: Problem, predictor: Predictor) -> dict[str, GroupWorstCase]:
    """Those that can occur."""
    groups = {}
    for budget in problem.error_budgets[1:]:
        truthful = truthful_agent_payoff(problem, budget.members(problem))
        if truthful is not None:
            harm = HarmCap(budget.scope, math.inf).value(problem, predictor)
            name = str(problem.scopes[budget.scope].name)
            groups[name] = GroupWorstCase(budget.limit, truthful, truthful - harm, harm)
    return groups


def _answered(result: WorstCase, adversary: Adversary, without_floor: Attack, max_harm: float) -> WorstCase:
    problem = adversary.problem
    if without_floor.solution.status == "infeasible":
        return replace(result, protection="none")
    if without_floor.bound <= max_harm + HarmCap(0, max_harm).slack(problem):
        return replace(result, protection="budgets")
    if refusal := why_refused("skill", problem.space.named_outcomes):
        raise InputError(
            f"the worst harm is {without_floor.harm:.6g}, which is over {option('max_harm')}, but {refusal}"
        )
    calibrated = adversary.with_budgets([0.0] * len(problem.scopes)).attack(None)
    is_known = calibrated.solution.status == "optimal"
    floor = least_floor(adversary, without_floor, max_harm)
    return replace(
        result,
        protection="none" if floor is None else "floor",
        least_skill=floor,
        max_brier=None if floor is None else result.brier_at(floor),
        calibrated_harm=calibrated.harm if is_known else None,
    )


def _curves(adversary: Adversary, result: WorstCase) -> tuple[HarmCurve, ...]:
    """At 0, at the rule's budgets, and at twice those. The groups' budgets move in step with that on all events."""
    own = [budget.limit for budget in adversary.problem.error_budgets]
    if result.budget > 0:
        choices = [[0.0] * len(own), own, [min(2 * budget, 1.0) for budget in own]]
    else:
        choices = [own, *([max(budget, least) for budget in own] for least in _BUDGETS_BESIDE_0)]
    marked = [floor for floor in (result.min_skill, result.least_skill) if floor is not None]
    floors = sorted({*_CURVE_FLOORS, *marked})
    rough = replace(adversary, precision=_CURVE_PRECISION)
    distinct = {budgets[0]: budgets for budgets in [*choices, own]}
    return tuple(_curve(rough.with_budgets(budgets), floors) for budgets in distinct.values())


def _curve(adversary: Adversary, floors: list[float]) -> HarmCurve:
    attacks = [adversary.attack(floors[0])]
    for floor in floors[1:]:
        skill = attacks[-1].solution.skill
        is_still_allowed = skill is not None and floor <= skill and floor < 1
        attacks.append(attacks[-1] if is_still_allowed else adversary.attack(floor))
    harms = [math.nan if attack.bound == -math.inf else attack.bound for attack in attacks]
    return HarmCurve(adversary.problem.budget, np.array(floors), np.array(harms))
