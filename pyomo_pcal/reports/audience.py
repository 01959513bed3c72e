"""The parts of a report on an audience: what each kind earns, and which kinds act at each signal."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..problem.audience.stretches import Stretches
from ..problem.compiling import compiled
from ..problem.instance import Instance
from ..problem.kind_payoffs import truthful_kind_payoffs
from ..problem.numbers import short
from ..problem.predictor import Predictor
from ..problem.types import Floats, Indices, Name
from .text import Cells, Section, name, tidy

_MOST_KINDS = 20
_MOST_HARMED = 5
_MOST_NAMED = 6
_MOST_THRESHOLDS = 4
_NO_HARM = 1e-12  # as a share of the payoffs compared


class Kind(NamedTuple):
    name: Name
    share: float
    """Of the audience, over all events."""
    thresholds: Floats
    payoff: float
    truthful_payoff: float

    @property
    def harm(self) -> float:
        harm = self.truthful_payoff - self.payoff
        return harm if harm > _NO_HARM * abs(self.payoff) else 0.0


def kinds_of(instance: Instance, payoffs: Mapping[Name, float | None]) -> list[Kind]:
    """Those that hear some event. `payoffs` are in the instance's order."""
    assert instance.audience is not None
    stretches, shares = instance.audience.stretches, instance.audience.shares
    overall = shares if shares.ndim == 1 else instance.prior @ shares
    truthful = truthful_kind_payoffs(compiled(instance))
    is_threshold = stretches.is_taken & (stretches.start > 0)
    kinds = []
    for kind, ((agent, best), payoff) in enumerate(zip(truthful.items(), payoffs.values(), strict=True)):
        if payoff is not None and best is not None:
            thresholds = np.sort(stretches.cuts[stretches.start[kind, is_threshold[kind]]])
            kinds.append(Kind(agent, overall.item(kind), thresholds, payoff, best))
    return kinds


def kinds_section(instance: Instance, payoffs: Mapping[Name, float | None]) -> Section:
    """Each kind's payoff beside its truthful one. Of many kinds, a summary and the most harmed."""
    kinds = kinds_of(instance, payoffs)
    header = ("agent", "share", "threshold", "payoff", "if truthful", "harm")
    if len(kinds) <= _MOST_KINDS:
        return Section(header=header, rows=list(map(_kind_row, kinds)))
    harmed = sorted((kind for kind in kinds if tidy(kind.harm)), key=lambda kind: -kind.harm)
    if not harmed:
        return Section(sentences=[f"None of the {len(kinds):,} kinds of agent loses against truthful forecasts."])
    share, median = sum(kind.share for kind in harmed), float(np.median([kind.harm for kind in harmed]))
    sentences = [
        f"{len(harmed):,} of the {len(kinds):,} kinds of agent, {100 * share:.3g}% of the audience, "
        "lose against truthful forecasts.",
        f"Among those kinds the median harm is {short(median)}. These lose the most:",
    ]
    notes = ["--json lists every kind's payoff"]
    return Section(sentences=sentences, header=header, rows=list(map(_kind_row, harmed[:_MOST_HARMED])), notes=notes)


def _kind_row(kind: Kind) -> Cells:
    thresholds = ", ".join(map(short, kind.thresholds[:_MOST_THRESHOLDS].tolist())) or "none"
    if len(kind.thresholds) > _MOST_THRESHOLDS:
        thresholds += ", ..."
    return name(kind.name), kind.share, thresholds, tidy(kind.payoff), tidy(kind.truthful_payoff), tidy(kind.harm)


def responses_section(instance: Instance, predictor: Predictor, signals: Iterable[int]) -> Section:
    """For each of these signals: each action's share of those who hear it, and the kinds that take it."""
    assert instance.audience is not None
    stretches, rows = instance.audience.stretches, list[Cells]()
    for signal in signals:
        shares, taken = _hearers(instance, predictor, signal), stretches.actions_on(predictor.actions.item(signal))
        for place, action in enumerate(np.unique(taken[shares > 0])):
            takers = np.flatnonzero((taken == action) & (shares > 0))
            share = f"{100 * shares[takers].sum():.3g}%"
            rows.append((None if place else signal, name(stretches.actions[action]), share, _listed(stretches, takers)))
    return Section(header=("signal", "action", "share", "is taken by"), rows=rows)


def who_does_what(stretches: Stretches, stretch: int) -> str:
    """Such as 'approve: fund; decline: bank'."""
    taken = stretches.actions_on(stretch)
    return "; ".join(
        f"{name(stretches.actions[action])}: {_listed(stretches, np.flatnonzero(taken == action))}"
        for action in np.unique(taken)
    )


def _listed(stretches: Stretches, kinds: Indices) -> str:
    names = ", ".join(name(stretches.agents[kind]) for kind in kinds[:_MOST_NAMED])
    return names + (f" and {len(kinds) - _MOST_NAMED:,} more" if len(kinds) > _MOST_NAMED else "")


def _hearers(instance: Instance, predictor: Predictor, signal: int) -> Floats:
    """Each kind's share of those who hear the signal."""
    assert instance.audience is not None
    shares, entries = instance.audience.shares, predictor.signal == signal
    if shares.ndim == 1:
        return shares
    event = predictor.event[entries]
    heard = (instance.prior[event] * predictor.probability[entries]) @ shares[event]
    return np.asarray(heard / (heard.sum() or 1.0))
