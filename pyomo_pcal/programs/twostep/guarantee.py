"""What the FPTAS reports: its grid, and the guarantee if the proven bound bears it out."""

from ...errors import warn
from ..common.incumbent import Result
from ..common.run import Run
from .grid import DEFAULT_DELTA, Grid


def describe_grid(grid: Grid, run: Run, result: Result) -> None:
    """The guarantee is payoff + c ≥ (1 − δ)·(optimum + c), where c is what it takes to make every utility ≥ 0."""
    instance = grid.instance
    delta = instance.delta or DEFAULT_DELTA
    shift = max(-float(instance.utility[instance.prior > 0][:, instance.intervals.usable].min()), 0.0)
    holds = result.gap <= max(delta * (result.bound + shift), run.tolerance(instance))
    result.details |= {"delta": delta, "grid": grid.layer, "grid_size": grid.size}
    result.details["guarantee"] = 1 - delta if holds else None
    if shift:
        result.details["utility_shift"] = shift
    if not holds and result.predictor is not None and result.stop != "time_limit":
        reason = result.reason
        if grid.layer == "printed" or instance.margin:
            reason = (
                "the grid as printed has no guarantee" if grid.layer == "printed" else "a margin voids the guarantee"
            )
        warn(f"the payoff is not proven to be within {delta:g} of the optimum: {reason}")
