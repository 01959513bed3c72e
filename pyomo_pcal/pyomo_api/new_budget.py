"""What happens when a user sets the budget of a filled model, which a solver of Pyomo's own may get next."""

from typing import Any

from ..problem import checks
from ..programs.actrec.calibration import add_cones, lacks_cones
from ..programs.twostep.column_model import take_new_budget
from .origin import Origin, is_untouched, origin_of


def follow_budget(m: Any, budget: Any) -> None:
    """Change the rows that do not follow the Param by themselves, or refuse the budget."""
    checked, method = checks.budget(budget), origin_of(m).method
    if method != "actrec":
        take_new_budget(m, checked)
    elif outdated := lacks_cones(m):
        is_plain = is_untouched(m)
        for error in outdated:
            add_cones(m, error)
        Origin.attach(m, method, is_plain)  # These rows are ours, and no change of the user's.
