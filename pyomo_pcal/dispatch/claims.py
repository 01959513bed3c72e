"""Compare the figures that a solution states with those recomputed from its predictor."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import quote
from ..problem.audience.stretches import Stretches
from ..problem.kind_payoffs import KindPayoffs
from ..problem.measures import Measures
from ..problem.problem import Problem
from ..problem.types import Floats, Mask

_CLAIM_SLACK = 1e-6  # Hand-written files round their figures.


def false_claims(
    problem: Problem,
    claims: Mapping[str, Any],
    measures: Measures,
    figures: Mapping[str, float | None],
    by_kind: KindPayoffs | None,
    objective: float | None,
) -> tuple[str, ...]:
    """`objective` is the value of an extension's own objective, if the predictor is judged by one."""
    has_mass = measures.masses > 0  # A signal that is never sent has no true mean.
    return (
        *_false_figures(problem, claims, measures, figures, by_kind),
        *_false_audience(problem, claims.get("stretches")),
        *_payoffs_of_nobody(claims.get("agent_payoffs", {}), by_kind or {}),
        *_false_bound(problem, claims, measures, objective),
        *_false_for_signals("mass", claims.get("masses"), measures.masses, np.ones_like(has_mass)),
        *_false_for_signals("true_mean", claims.get("true_means"), measures.true_means, has_mass),
    )


def _false_figures(
    problem: Problem,
    claims: Mapping[str, Any],
    measures: Measures,
    figures: Mapping[str, float | None],
    by_kind: KindPayoffs | None,
) -> list[str]:
    stated = dict(claims)
    truths = {"payoff": (measures.payoff, _payoff_scale(problem, measures))}
    if claims.get("norm", problem.norm) == problem.norm:
        truths["ece"] = (measures.ece, 1.0)
    if measures.agent_payoff is not None:
        truths["agent_payoff"] = (measures.agent_payoff, problem.agent_scale)
    if figures["harm"] is not None:
        truths["harm"] = (figures["harm"], problem.agent_scale)
    if figures["skill"] is not None:
        truths["skill"] = (figures["skill"], max(abs(figures["skill"]), 1.0))
    for agent, payoff in (by_kind or {}).items():
        if payoff is not None:
            name = f"agent_payoffs[{quote(agent)}]"
            truths[name] = (payoff, max(abs(payoff), problem.agent_scale))
            stated[name] = claims.get("agent_payoffs", {}).get(str(agent))
    return [
        f"the stated {name} {stated[name]:.10g} is really {truth:.10g}"
        for name, (truth, scale) in truths.items()
        if stated.get(name) not in (None, truth) and abs(stated[name] - truth) > _CLAIM_SLACK * scale
    ]


def _false_audience(problem: Problem, stated: Stretches | None) -> list[str]:
    """`apply` goes by the stated intervals. One sentence, about the first agent for whom they are wrong."""
    if stated is None:
        return []
    ours, theirs = {} if problem.audience is None else _responses(problem.audience.stretches), _responses(stated)
    wrong = [agent for agent in ours | theirs if ours.get(agent) != theirs.get(agent)]
    if not wrong:
        return []
    more = f" and {len(wrong) - 1:,} more" if len(wrong) > 1 else ""
    return [f"the stated audience is not the instance's, for the agent {quote(wrong[0])}{more}"]


def _responses(stretches: Stretches) -> dict[str, dict[str, tuple[int, int]]]:
    """By agent and action, the range of stretches on which it is taken."""
    responses: dict[str, dict[str, tuple[int, int]]] = {str(agent): {} for agent in stretches.agents}
    for kind, action in np.argwhere(stretches.is_taken).tolist():
        span = stretches.start.item(kind, action), stretches.stop.item(kind, action)
        responses[str(stretches.agents[kind])][str(stretches.actions[action])] = span
    return responses


def _payoffs_of_nobody(stated: Mapping[str, float | None], by_kind: KindPayoffs) -> list[str]:
    hearers = {str(agent) for agent, payoff in by_kind.items() if payoff is not None}
    others = [agent for agent, payoff in stated.items() if payoff is not None and agent not in hearers]
    if not others:
        return []
    return [f"agent_payoffs has a payoff for {quote(others[0])}, but no such agent hears any event"]


def _false_bound(problem: Problem, claims: Mapping[str, Any], measures: Measures, objective: float | None) -> list[str]:
    """Whatever problem it was solved for, its own predictor cannot beat a true bound. A higher bound is not judged."""
    if claims.get("objective") is not None:
        name, earned, scale = "objective", claims["objective"], max(abs(claims["objective"]), 1.0)
    elif objective is None:
        name, earned, scale = "payoff", measures.payoff, _payoff_scale(problem, measures)
    else:  # The bound could be on either.
        return []
    bound = claims.get("upper_bound")
    if bound is not None and bound < earned - _CLAIM_SLACK * scale:
        return [f"the stated upper_bound {bound:.10g} is below the predictor's own {name} {earned:.10g}"]
    return []


def _false_for_signals(key: str, stated: Floats | None, truth: Floats, is_judged: Mask) -> list[str]:
    """One sentence, about the first signal that is wrong. What is not stated is NaN."""
    if stated is None:
        return []
    is_off = np.abs(stated - truth) > _CLAIM_SLACK
    wrong = np.flatnonzero(is_off.reshape(len(truth), -1).any(axis=1) & is_judged)
    if not len(wrong):
        return []
    first = wrong[0]
    more = f", and it is wrong for {len(wrong) - 1:,} more" if len(wrong) > 1 else ""
    return [f"the stated {key} {_shown(stated[first])} of signal {first} is really {_shown(truth[first])}{more}"]


def _shown(chances: Any) -> str:
    """One number, or one for each outcome."""
    text = ", ".join(f"{chance:.10g}" for chance in np.atleast_1d(chances))
    return f"({text})" if np.ndim(chances) else text


def _payoff_scale(problem: Problem, measures: Measures) -> float:
    return max(abs(measures.payoff), problem.extent.stake) or 1.0
