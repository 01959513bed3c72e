"""P-ActRec (Feng and Tang, Section 5.1). A signal is an action, recommended by a prediction that brings it about.

    maximise     Σ λ_i·π_i(a)·w_ia                                            payoff
    subject to   Σ_a π_i(a) = 1                                               supply
                 M_a = Σ_i λ_i·π_i(a)                                         mass
                 l_a·M_a ≤ b(a) + Σ_i λ_i·π_i(a)·θ_i ≤ h_a·M_a                obedience, with the bias b(a)
                 (Σ_a M_a·|b(a) / M_a|^t)^(1/t) ≤ ε                           calibration

Each group of events has its own mass, bias and obedience: `calibration.py` makes their block, and `rows` their rows.
"""

from collections.abc import Callable
from typing import Any

from pyomo.environ import Any as AnyValue
from pyomo.environ import Binary, Block, BuildAction, Constraint, ConstraintList, Param, Reals, Set, Var, maximize

from ...problem.checks import name_list
from ...problem.knots import exact_signals
from ...problem.problem import Problem
from ...problem.signals import Signals
from ..common.base_model import base_model, problem_of
from ..common.names import private
from ..common.sums import weighted_sum
from .calibration import ece
from .open_end_rows import open_end_rows
from .record import COST_ALLOWANCE, COST_LIMIT_ROWS, OVERALL, Record, cost_allowance, group_key, record_of


def actrec_model(
    *, deterministic: bool = False, default: Callable[[Problem], Signals] = exact_signals, is_for_users: bool = False
) -> Any:
    """The AbstractModel. Unless its data gives `_signals`, it has those of `default`."""
    model = base_model("P-ActRec")
    model._signals = Param(within=AnyValue, default=None)
    model.choose_signals = BuildAction(
        rule=lambda m: Record.attach(m, m._signals.value or default(problem_of(m)), is_for_users)
    )
    model.SIGNALS = Set(dimen=1, initialize=lambda m: record_of(m).signal_names)
    model.SUPPORT = Set(dimen=2, initialize=_support, doc="which event may send which signal")
    model.probability = Var(
        model.SUPPORT,
        within=Binary if deterministic else Reals,
        bounds=(0, 1),
        initialize=None if deterministic else lambda m, *entry: 1 / len(m.SIGNALS),
        doc="pi_i(a): the chance that event i sends signal a",
    )
    model.allowance = Param(within=Reals, mutable=True, initialize=1.0, doc="the share of each budget to use")
    model.errors = Block(AnyValue, doc="mass, bias and obedience: for all events, and for each group")

    @model.Constraint(model.EVENTS)
    def supply(m: Any, event: Any) -> Any:
        """Each event sends some signal: Σ_a π_i(a) = 1. The program's third constraint."""
        record = record_of(m)
        own = record.probabilities[record.entries_of(event)]
        return sum(own) == 1 if len(own) else Constraint.Infeasible

    @model.Constraint()
    def calibration(m: Any) -> Any:
        """The calibration budget: ECE ≤ ε. The program's first constraint."""
        return ece(m, key=OVERALL) <= m.budget

    @model.Constraint(model.GROUPS)
    def group_calibration(m: Any, group: Any) -> Any:
        """Multicalibration: the same within each group. A budget of 1 or more holds by itself."""
        if m.group_budget[group] >= 1:
            return Constraint.Skip
        return ece(m, m.MEMBERS[group], key=group_key(m.GROUPS.ord(group))) <= m.group_budget[group]

    def cost_limit(m: Any, number: int) -> Any:
        """The safeguards: each is a limit on a mean cost."""
        return record_of(m).cost_rows.row(number, record_of(m).probabilities, cost_allowance(m))

    model.add_component(COST_ALLOWANCE, Param(within=Reals, mutable=True, initialize=1.0))
    numbers = Set(dimen=1, initialize=lambda m: range(len(problem_of(m).cost_limits)))
    model.add_component(private("COST_LIMITS"), numbers)
    model.add_component(COST_LIMIT_ROWS, Constraint(numbers, rule=cost_limit))

    if deterministic and not is_for_users:  # A user may raise the budget.
        model.add_component(private("open_ends"), ConstraintList(rule=open_end_rows))

    @model.Expression()
    def payoff(m: Any) -> Any:
        """Σ λ_i·π_i(a)·w_ia."""
        record = record_of(m)
        event, action = record.signals.event, record.signals.entry_action
        return weighted_sum(problem_of(m).prior[event] * problem_of(m).utility[event, action], record.probabilities)

    @model.Objective(sense=maximize)
    def objective(m: Any) -> Any:
        return m.payoff

    return model


def _support(m: Any) -> list[tuple[Any, Any]]:
    events, names, signals = name_list(problem_of(m).events), record_of(m).signal_names, record_of(m).signals
    return [(events[e], names[s]) for e, s in zip(signals.event.tolist(), signals.signal.tolist(), strict=True)]
