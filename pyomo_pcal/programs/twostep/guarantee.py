"""What the FPTAS reports: its grid, and the guarantee if the proven bound bears it out."""

from ...errors import warn
from ..common.incumbent import Incumbent
from .mean_grid import DEFAULT_DELTA, MeanGrid


def describe_grid(grid: MeanGrid, best: Incumbent) -> None:
    """The guarantee is payoff + c ≥ (1 − δ)·(optimum + c), where c is what it takes to make every utility ≥ 0."""
    problem = grid.problem
    delta = problem.delta or DEFAULT_DELTA
    shift = max(-float(problem.utility[problem.prior > 0][:, problem.intervals.usable].min()), 0.0)
    holds = best.gap <= max(delta * (best.bound + shift), best.tolerance)
    best.details |= {"delta": delta, "grid": grid.layer, "grid_size": grid.size}
    best.details["guarantee"] = 1 - delta if holds else None
    if shift:
        best.details["utility_shift"] = shift
    if not holds and best.predictor is not None and best.stop != "time_limit":
        reason = best.reason
        if grid.layer == "printed" or problem.margin:
            reason = (
                "the grid as printed has no guarantee" if grid.layer == "printed" else "a margin voids the guarantee"
            )
        warn(f"the payoff is not proven to be within {delta:g} of the optimum: {reason}")
