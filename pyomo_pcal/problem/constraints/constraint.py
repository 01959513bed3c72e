"""The interface of a constraint, which is all that `solve`, `verify` and the repair know about its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from ...errors import quote
from ..game import Game
from ..predictor import Predictor
from ..types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Entries:
    """A predictor with one signal per action, under repair: entry k gives `joint[k]` of `event[k]` to `action[k]`."""

    event: Indices
    action: Indices
    joint: Floats
    predictions: Floats
    """By action."""
    masses: Floats
    means: Floats
    losses: Callable[[Indices], Floats]
    """What the truth would cost the principal, per unit of mass, at each of some entries."""
    whole_events: bool
    """Whether an entry must move in full or not at all."""
    is_stubborn: bool
    """Whether the cheapest steps have been tried for long enough, so that a surer one is wanted."""


@dataclass(frozen=True)
class Constraint(ABC):
    """A figure of a predictor, among the events of one scope, is at most `limit`."""

    scope: int
    """The place in the problem's `scopes`; 0 is all events."""
    limit: float

    @property
    def can_bind(self) -> bool:
        """False if every predictor keeps it."""
        return True

    @abstractmethod
    def value(self, game: Game, predictor: Predictor) -> float:
        """The figure, recomputed from the predictor."""

    @abstractmethod
    def slack(self, game: Game) -> float:
        """How far round-off may take the figure past the limit."""

    @abstractmethod
    def violation(self, game: Game, value: float) -> str:
        """The line of a report which says that this value breaks the constraint."""

    @abstractmethod
    def masses_to_move(self, game: Game, entries: Entries) -> Floats | None:
        """The mass of each entry to tell the truth about, so that the constraint is kept. None if it is already."""

    def is_kept(self, game: Game, value: float, share_of_slack: float = 1.0) -> bool:
        return value <= self.limit + share_of_slack * self.slack(game)

    def members(self, game: Game) -> Indices | None:
        """None for all events."""
        return game.scopes[self.scope].members

    def of_group(self, game: Game) -> str:
        """The words that name its group in a message; none for all events."""
        return f" of group {quote(game.scopes[self.scope].name)}" if self.scope else ""
