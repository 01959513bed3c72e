"""A predictor together with everything that was recomputed from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from .._display import Displayed
from .audience.stretches import Stretches
from .certificate import Certificate
from .intervals import Intervals
from .pooling import Pooling
from .predictor import Predictor
from .types import Floats, Name, Names

Status = Literal["optimal", "approximate", "time_limit", "infeasible"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution(Displayed):
    """The result of a solve. Without a predictor (see `found`) there are no signals and the figures are NaN."""

    method: str
    solver: str
    status: Status
    budget: float
    norm: float
    margin: float = 0.0
    payoff: float
    """The principal's expected utility."""
    upper_bound: float
    """Proven: no feasible predictor does better."""
    ece: float
    agent_payoff: float | None
    """None for an agent given by intervals."""
    agent_payoffs: Mapping[Name, float | None] | None = None
    """With an audience, each kind's own; None for a kind that hears no event. `agent_payoff` is then the mean."""
    harm: float | None = None
    """What the agent loses against truthful forecasts; None for an agent given by intervals."""
    skill: float | None = None
    """The share of the truth's Brier skill that the predictor keeps; None if every event has the same theta."""
    max_harm: float | None = None
    min_skill: float | None = None
    """The safeguards that it was solved with."""
    objective: float | None = None
    """The value of an extension's own objective, as maximised. `upper_bound` then bounds this."""
    predictor: Predictor
    masses: Floats
    """How likely each signal is."""
    true_means: Floats
    """The chance of the outcome 1, given each signal; with named outcomes, signals by outcomes."""
    events: Names
    action_names: tuple[Name, ...]
    """With an audience, the names of its stretches."""
    stretches: Stretches | None = None
    """With an audience, what each kind does on each stretch."""
    outcomes: tuple[Name, ...] | None = None
    """Their names, if the instance has `outcome_probability`."""
    intervals: Intervals | None = None
    """The agent's best responses, without the margin; None with named outcomes."""
    certificate: Certificate | None = None
    pooling: Pooling | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    """What only some methods report, such as `groups` or `grid_size`, as plain JSON values."""

    @property
    def found(self) -> bool:
        """Whether there is a predictor."""
        return len(self.predictor.predictions) > 0

    @property
    def gap(self) -> float:
        """The most by which any feasible predictor can do better."""
        return self.upper_bound - (self.payoff if self.objective is None else self.objective)

    @property
    def predictions(self) -> Floats:
        """One per signal; with named outcomes, signals by outcomes."""
        return self.predictor.predictions

    @property
    def actions(self) -> list[Name]:
        """The name of the action taken at each signal; with an audience, that of the signal's stretch."""
        return [self.action_names[action] for action in self.predictor.actions]

    @property
    def agent_actions(self) -> list[dict[Name, Name]] | None:
        """With an audience, the action that each kind takes at each signal."""
        if self.stretches is None:
            return None
        return [self.stretches.named_actions_on(stretch) for stretch in self.predictor.actions.tolist()]

    @property
    def signals(self) -> dict[str, list[Any]]:
        """The signals as plain columns, which a pandas or polars DataFrame takes.

        They are `prediction`, `true_mean`, `action` and `mass`. With named outcomes, the first two have a column for
        each, such as `prediction[rain]`. With an audience, each kind has a column too, such as `action[bank]`.
        """
        columns: dict[str, list[Any]] = {}
        for title, chances in (("prediction", self.predictions), ("true_mean", self.true_means)):
            titles = [f"{title}[{outcome}]" for outcome in self.outcomes] if self.outcomes else [title]
            columns.update(zip(titles, chances.reshape(len(chances), len(titles)).T.tolist(), strict=True))
        columns |= {"action": self.actions, "mass": self.masses.tolist()}
        if self.stretches is not None:
            by_signal = self.agent_actions or []
            columns |= {f"action[{agent}]": [own[agent] for own in by_signal] for agent in self.stretches.agents}
        return columns

    @cached_property
    def probabilities(self) -> Floats:
        """Events by signals."""
        return self.predictor.probabilities

    def __repr__(self) -> str:
        payoff, bound = f"payoff {self.payoff:.6g}", f"upper bound {self.upper_bound:.6g}"
        if self.objective is None:
            figures = f"{payoff}, {bound}"
        else:
            figures = f"objective as maximised {self.objective:.6g}, {bound}, {payoff}"
        return f"<Solution: {self.status}, {figures}, ECE {self.ece:.6g}, {len(self.predictions)} signals>"
