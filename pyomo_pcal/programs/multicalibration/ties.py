"""Choose among the principal's optima on knots."""

from ..actrec.favour import break_ties
from .search import KnotSearch


def break_ties_on_knots(search: KnotSearch) -> None:
    if search.winner:
        break_ties(search.winner[0], search.best)
