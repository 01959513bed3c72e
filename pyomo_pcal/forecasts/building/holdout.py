"""The held-out check of `build`."""

from ...dispatch.request import Progress
from ...dispatch.solve import solve
from ...errors import collected_warnings, warn
from ..measuring.binning import make_bins
from ..measuring.events import pool_events
from ..sample.rows import generator
from ..sample.utilities import named_budgets, on_outcomes, read_utilities
from ..serving.evaluation import Evaluation, evaluate_sample
from .builder import BuildOptions, Built, instance_of


def held_out_check(
    built: Built, options: BuildOptions, share: float, time_limit: float, progress: Progress | None
) -> tuple[Evaluation, Evaluation] | None:
    """Build and solve again without a random share of the rows: (in sample, held out), if there is a predictor."""
    if not share or built.sample is None or built.sample.cases < 2:
        return None
    held_out, fitted = built.sample.split(share, generator(options.seed, "holdout"))
    settings = read_utilities(built.instance)
    game = on_outcomes(settings)
    with collected_warnings():  # The build on all rows has said it, and the report counts the fallback rows.
        smaller = instance_of(pool_events(fitted, make_bins(fitted, options.bins)), settings)
        budgets = {group.name: group.budget for group in built.instance.groups}
        kept = {group.name: budgets.get(group.name, group.budget) for group in smaller.groups}
        solution = solve(smaller.replace(group_budget=kept or None), time_limit=time_limit, progress=progress)
        check = None
        if solution.found:
            check = evaluate_sample(solution, fitted, game), evaluate_sample(solution, held_out, game)
    if solution.status == "time_limit":
        outcome = "is left out" if check is None else "tries the best predictor so far"
        warn(f"the held-out check reached its --time-limit of {time_limit:g} s, and {outcome}")
    elif check is None:
        warn("the held-out check found no predictor, and is left out")
    if check is not None and (over := over_budget(built, check[1])):
        warn(f"the held-out ECE is over budget for {named_budgets(over)}; fit aims to keep budgets on new rows")
    return check


def over_budget(built: Built, held_out: Evaluation) -> list[str | None]:
    """Who breaks the budget asked for: None for all rows, and then the groups, the worst first."""
    excess = {
        str(group.name): held_out.group_ece.get(str(group.name), 0.0) - group.budget for group in built.asked.groups
    }
    groups = sorted((name for name in excess if excess[name] > 0), key=excess.__getitem__, reverse=True)
    return [None, *groups] if held_out.ece > built.asked.budget else [*groups]
