"""The parts of a report on an audience: what each kind earns, and which kinds act at each signal."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import quote
from ..problem.audience.stretches import Stretches
from ..problem.compiling import compiled
from ..problem.instance import Instance
from ..problem.kind_payoffs import KindFigures, against_the_truth
from ..problem.numbers import short
from ..problem.predictor import Predictor
from ..problem.solution import Solution
from ..problem.types import Floats, Indices, Name
from .text import Cells, Section, name, tidy

_MOST_KINDS = 20
_MOST_HARMED = 5
_MOST_NAMED = 6
_MOST_THRESHOLDS = 4

Kinds = Mapping[str, KindFigures]


class Wording(NamedTuple):
    """How one report speaks of the kinds."""

    title: str = ""
    payoff_column: str = "payoff"
    baseline_column: str = "if truthful"
    baseline: str = "truthful forecasts"
    figure: Callable[[float], str] = short


_OF_A_SOLVE = Wording()


def kinds_of(instance: Instance | None, solution: Solution) -> Kinds:
    """Without the instance, the shares and the truthful payoffs are not known."""
    assert solution.stretches is not None and solution.agent_payoffs is not None
    if instance is not None:
        return against_the_truth(compiled(instance), solution.agent_payoffs)
    stretches = solution.stretches
    thresholds = {agent: tuple(stretches.thresholds_of(kind).tolist()) for kind, agent in enumerate(stretches.agents)}
    return {
        str(agent): KindFigures(0.0 if payoff is None else None, thresholds.get(agent, ()), payoff, None)
        for agent, payoff in solution.agent_payoffs.items()
    }


def hearing(kinds: Kinds) -> Kinds:
    """Those that hear some forecast."""
    return {agent: kind for agent, kind in kinds.items() if kind.share != 0}


def harmed(kinds: Kinds) -> dict[str, float]:
    """What each kind loses, if anything, the most first."""
    harms = {agent: kind.harm for agent, kind in kinds.items() if kind.harm is not None and tidy(kind.harm) > 0}
    return dict(sorted(harms.items(), key=lambda item: -item[1]))


def who(kinds: Kinds | None) -> str:
    """Whose payoff or harm a report's figure is."""
    return "the average agent" if len(hearing(kinds or {})) > 1 else "the agent"


def who_loses_most(kinds: Kinds | None) -> list[str]:
    """What must follow a sentence about the average agent's harm."""
    kinds = hearing(kinds or {})
    if len(kinds) <= 1:
        return []
    if not (harms := harmed(kinds)):
        return [f"None of the {len(kinds):,} kinds of agent loses on these rows."]
    worst = next(iter(harms))
    return [f"Of the {len(kinds):,} kinds of agent, {quote(worst)} loses the most: {harms[worst]:.3g}."]


def kinds_section(named: Kinds, wording: Wording = _OF_A_SOLVE) -> Section:
    """Each kind's payoff beside that on the baseline. Of many kinds, a summary and those that fare worst."""
    kinds, sentences, notes = hearing(named), list[str](), list[str]()
    listed = list(kinds)
    if len(kinds) > _MOST_KINDS:
        sentences, listed = _summary(kinds, wording)
        notes.append("--json lists every kind's payoff")
    if absent := [agent for agent in named if agent not in kinds]:
        notes.append(f"Left out for having no share: {_first_few(absent)}.")
    header = ("agent", "share", "threshold", wording.payoff_column, wording.baseline_column, "harm")
    rows = [_kind_row(agent, kinds[agent], wording) for agent in listed]
    known = [at for at in range(len(header)) if any(row[at] is not None for row in rows)]
    shown = [[row[at] for at in known] for row in rows]
    return Section(wording.title, sentences, [header[at] for at in known], shown, notes)


def _summary(kinds: Kinds, wording: Wording) -> tuple[list[str], list[str]]:
    """Its sentences, and the agents to list."""
    if all(kind.harm is None for kind in kinds.values()):
        return _summary_of_payoffs(kinds, wording)
    harms = harmed(kinds)
    if not harms:
        return [f"None of the {len(kinds):,} kinds of agent loses against {wording.baseline}."], []
    share, median = sum(kinds[agent].share or 0.0 for agent in harms), float(np.median(list(harms.values())))
    sentences = [
        f"{len(harms):,} of the {len(kinds):,} kinds of agent, {100 * share:.3g}% of the audience, "
        f"lose against {wording.baseline}.",
        f"Among those kinds the median harm is {wording.figure(median)}. These lose the most:",
    ]
    return sentences, list(harms)[:_MOST_HARMED]


def _summary_of_payoffs(kinds: Kinds, wording: Wording) -> tuple[list[str], list[str]]:
    """Where only one of the two payoffs is known."""
    payoffs = {agent: tidy(kind.payoff or kind.baseline_payoff or 0.0) for agent, kind in kinds.items()}
    least, median, most = map(wording.figure, np.quantile(list(payoffs.values()), [0, 0.5, 1]).tolist())
    sentence = f"The {len(kinds):,} kinds of agent get from {least} to {most}, with a median of {median}."
    return [f"{sentence} These get the least:"], sorted(payoffs, key=payoffs.__getitem__)[:_MOST_HARMED]


def _kind_row(agent: str, kind: KindFigures, wording: Wording) -> Cells:
    thresholds = ", ".join(map(short, kind.thresholds[:_MOST_THRESHOLDS])) or "none"
    if len(kind.thresholds) > _MOST_THRESHOLDS:
        thresholds += ", ..."
    figures = kind.payoff, kind.baseline_payoff, kind.harm
    return name(agent), kind.share, thresholds, *(None if own is None else wording.figure(tidy(own)) for own in figures)


def responses_section(instance: Instance | None, solution: Solution, signals: Iterable[int]) -> Section:
    """For each of these signals, the kinds that take each action. The instance adds their share of its hearers."""
    stretches, predictor, rows = solution.stretches, solution.predictor, list[Cells]()
    assert stretches is not None
    for signal in signals:
        shares = np.ones(len(stretches.agents)) if instance is None else _hearers(instance, predictor, signal)
        taken = stretches.actions_on(predictor.actions.item(signal))
        for place, action in enumerate(np.unique(taken[shares > 0])):
            takers = np.flatnonzero((taken == action) & (shares > 0))
            share = [] if instance is None else [f"{100 * shares[takers].sum():.3g}%"]
            rows.append(
                (None if place else signal, name(stretches.actions[action]), *share, _listed(stretches, takers))
            )
    last_columns = ("would be taken by",) if instance is None else ("share", "is taken by")
    return Section(header=("signal", "action", *last_columns), rows=rows)


def who_does_what(stretches: Stretches, stretch: int) -> str:
    """Such as 'approve: fund; decline: bank'."""
    taken = stretches.actions_on(stretch)
    return "; ".join(
        f"{name(stretches.actions[action])}: {_listed(stretches, np.flatnonzero(taken == action))}"
        for action in np.unique(taken)
    )


def _listed(stretches: Stretches, kinds: Indices) -> str:
    return _first_few([stretches.agents[kind] for kind in kinds.tolist()])


def _first_few(agents: Sequence[Name]) -> str:
    names = ", ".join(map(name, agents[:_MOST_NAMED]))
    return names + (f" and {len(agents) - _MOST_NAMED:,} more" if len(agents) > _MOST_NAMED else "")


def _hearers(instance: Instance, predictor: Predictor, signal: int) -> Floats:
    """Each kind's share of those who hear the signal."""
    assert instance.audience is not None
    shares, entries = instance.audience.shares, predictor.signal == signal
    if shares.ndim == 1:
        return shares
    event = predictor.event[entries]
    heard = (instance.prior[event] * predictor.probability[entries]) @ shares[event]
    return np.asarray(heard / (heard.sum() or 1.0))
