"""What each kind in an audience earns on observed rows."""

from collections.abc import Sequence

import numpy as np

from ...problem.kind_payoffs import KindFigures, KindPayoffs, kind_figures
from ...problem.types import Floats
from ..sample.game import OutcomeGame
from .performance import Performance


def kinds_on_rows(
    game: OutcomeGame, judged: Sequence[Performance], baseline: Sequence[Performance]
) -> dict[str, KindFigures]:
    """Each list covers the same rows, in any parts. One of the two may be empty."""
    either = judged or baseline
    shares = game.audience.shares
    if either[0].kinds is not None:
        heard, _ = _totals(game, either)
        shares = heard / heard.sum()
    return kind_figures(game.audience, shares, _payoffs(game, judged), _payoffs(game, baseline))


def _payoffs(game: OutcomeGame, parts: Sequence[Performance]) -> KindPayoffs:
    heard, earned = _totals(game, parts)
    by_kind = zip(game.audience.stretches.agents, heard.tolist(), earned.tolist(), strict=True)
    return {agent: total / weight for agent, weight, total in by_kind if weight}


def _totals(game: OutcomeGame, parts: Sequence[Performance]) -> tuple[Floats, Floats]:
    """By kind: the weight of the rows that it hears, and the sum of its utilities on them."""
    audience, stretches = game.audience, game.audience.stretches
    taken = np.zeros(audience.utility.shape)  # The weight by kind, action and outcome.
    for part in parts:
        by_outcome = np.column_stack([part.totals.weight - part.totals.ones, part.totals.ones])
        if part.kinds is None:
            below = np.zeros((len(stretches) + 1, 2))
            np.add.at(below, part.actions + 1, by_outcome)
            below = below.cumsum(axis=0)
            taken += below[stretches.stop] - below[stretches.start]
        else:
            np.add.at(taken, (part.kinds, game.own_actions(part.actions, part.kinds)), by_outcome)
    return taken.sum(axis=(1, 2)), np.sum(taken * audience.utility, axis=(1, 2))
