"""The default method: P-ActRec, by whichever route its constraints call for."""

from dataclasses import replace

from ..errors import warn
from ..problem.groups import binds, limited
from ..problem.instance import Instance
from ..problem.measures import error_among
from ..problem.signals import one_per_action
from ..programs.actrec.extensions import make_recipe
from ..programs.actrec.favour import favour_agent
from ..programs.actrec.program import Program
from ..programs.actrec.with_repair import flatten_slopes, solve_plain
from ..programs.actrec.without_repair import solve_constrained
from ..programs.common.incumbent import Result
from ..programs.common.run import Run
from ..programs.multicalibration.solve import solve_on_grid

_HUGE_MODEL = 300_000  # events × actions


def solve_actrec(instance: Instance, run: Run) -> Result:
    from ..programs.clustering.solve import (  # It solves its clusters with `solve_program`.
        is_worth_clustering,
        solve_clustered,
    )

    if is_worth_clustering(instance, run):
        return solve_clustered(instance, run)
    size = len(instance.prior) * len(instance.intervals.usable)
    if size > _HUGE_MODEL:
        warn(f"building the direct model, with {size:,} variables, may take minutes and gigabytes; pool similar events")
    recipe = make_recipe(run.extensions, deterministic=run.deterministic)
    program = Program(recipe.fill(instance, one_per_action(instance)), run)
    subsets = [block.members for block in program.model.errors.values() if block.members is not None]
    return solve_on_grid(instance, run, recipe, subsets, program.new_result()) if subsets else solve_program(program)


def solve_program(program: Program) -> Result:
    """Solve a model with one signal per action. It can be solved again afterwards, at another budget."""
    result = solve_plain(program) if program.allows_repair else solve_constrained(program)
    if program.instance.budget == 0 and result.certificate is not None and result.stop == "optimal":
        flatten_slopes(program, result)
    if program.run.favour_agent:
        favour_agent(program, result)
    return result


def add_prices(instance: Instance, run: Run, result: Result) -> None:
    """Report what the groups' budgets and determinism cost, each by a solve without it."""
    if result.predictor is None:
        return
    side_run = run.for_side_step()
    if instance.groups:
        errors = [error_among(instance, result.predictor, group.members) for group in instance.groups]
        result.details["groups"] = [
            {"name": str(g.name), "budget": g.budget, "ece": error, "binds": binds(error, g.budget)}
            for g, error in zip(instance.groups, errors, strict=True)
        ]
        unlimited = instance._sharing(groups=tuple(replace(group, budget=1.0) for group in instance.groups))
        result.details["group_cost"] = _gain(unlimited, side_run, result) if limited(instance.groups) else 0.0
    if run.deterministic:
        side_run.deterministic = False
        result.details["determinism_cost"] = _gain(instance, side_run, result)


def _gain(instance: Instance, run: Run, result: Result) -> float | None:
    """How much more this looser problem earns; None if there is no time to find out."""
    if run.time_left <= 0:
        return None
    looser = solve_actrec(instance, run)
    return max(looser.value - result.value, 0.0) if looser.stop == "optimal" else None
