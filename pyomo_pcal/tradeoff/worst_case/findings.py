"""What `worst_case` returns."""

from dataclasses import dataclass
from typing import Literal

from ...problem.kind_payoffs import KindFigures
from ...problem.predictor import Predictor
from ...problem.solution import Status
from ...problem.types import Floats


@dataclass(frozen=True)
class GroupWorstCase:
    """A group's payoffs under the predictor that is worst over all events. Another may be worse for this group."""

    budget: float
    truthful_payoff: float
    worst_payoff: float
    harm: float


@dataclass(frozen=True, eq=False)
class HarmCurve:
    """The proven bound on the worst harm at each floor on skill. It is NaN where no predictor keeps the rule."""

    budget: float
    floors: Floats
    harms: Floats


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class WorstCase:
    """The worst that a principal who keeps a rule can do to the agent. Every payoff here is the agent's."""

    status: Status
    """Of the solve for `worst_payoff`. If it found no predictor, that figure is NaN."""
    budget: float
    norm: float
    margin: float
    min_skill: float | None
    """With the three above and the groups' budgets, the rule."""
    truthful_payoff: float
    uninformed_payoff: float
    """With no forecast: from the best response to the overall probability."""
    worst_payoff: float
    """Under the worst predictor found. It may be −∞."""
    lower_bound: float
    """Proven: no predictor that keeps the rule gives the agent less."""
    worst_harm: float
    """`truthful_payoff` less `worst_payoff`."""
    predictor: Predictor | None
    """The worst one."""
    groups: dict[str, GroupWorstCase]
    events: int
    """How many events the principal is assumed to tell apart."""
    truthful_brier: float | None
    """The Brier score of truthful forecasts; None with named outcomes."""
    uninformed_brier: float | None
    """That of always forecasting the overall probability. A skill S has the share S of the way from here to there."""
    max_harm: float | None = None
    """The question, if one was asked. The next four answer it."""
    protection: Literal["budgets", "floor", "none"] | None = None
    """What keeps the worst harm within `max_harm`: the budgets alone, those with a floor on skill, or neither."""
    least_skill: float | None = None
    """The least floor that is proven enough; None unless `protection` is "floor"."""
    max_brier: float | None = None
    """The Brier score that `least_skill` stands for."""
    calibrated_harm: float | None = None
    """Where the budgets are not enough: the worst harm if all were 0. Above `max_harm`, no budget alone would do."""
    curves: tuple[HarmCurve, ...] = ()
    kinds: int = 1
    """How many kinds of agent have a share. With several, every payoff and harm is a mean over the audience."""
    agents: dict[str, KindFigures] | None = None
    """With an audience, each kind's payoff under `predictor`, beside its truthful one. Another may be worse for it."""
    rows: int | None = None
    """From a table, like the next three."""
    pooling: str | None = None
    """The bins, in words."""
    input_columns: dict[str, str | list[str]] | None = None
    score_brier: float | None = None
    """The Brier score of the table's own scores. `truthful_brier` is never above it."""

    def brier_at(self, skill: float) -> float | None:
        """The Brier score of a predictor with this skill."""
        if self.truthful_brier is None or self.uninformed_brier is None:
            return None
        return self.truthful_brier + (1 - skill) * (self.uninformed_brier - self.truthful_brier)

    def __repr__(self) -> str:
        floor = "" if self.least_skill is None else f", least skill {self.least_skill:.6g}"
        return (
            f"<WorstCase: {self.status}, the agent gets {self.worst_payoff:.6g}, "
            f"and {self.truthful_payoff:.6g} from the truth{floor}>"
        )
