"""`solve`: check the request, run the method, and return a recomputed Solution."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..errors import InputError
from ..problem.instance import Instance
from ..problem.solution import Solution
from ..programs.actrec.extensions import Extend
from ..programs.common.conclusion import conclude
from ..programs.common.run import problem_class
from .comparisons import add_costs
from .request import Config, GroupBudget, Progress, as_solved, changed, check_method, make_run, safeguards_of
from .routes import Request
from .safeguards import add_safeguards


def solve(
    instance: Instance,
    *,
    method: str = "actrec",
    solver: Any = None,
    solver_options: Mapping[str, object] | None = None,
    config: Config | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    tee: bool | None = None,
    budget: float | None = None,
    group_budget: GroupBudget | None = None,
    norm: float | None = None,
    max_harm: float | None = None,
    min_skill: float | None = None,
    margin: float = 0.0,
    delta: float | None = None,
    grid: str | None = None,
    favour: str = "principal",
    deterministic: bool = False,
    predictions: ArrayLike | None = None,
    extend: Extend = None,
    direct: bool = False,
    progress: Progress | None = None,
) -> Solution:
    """The principal's optimal predictor, with a proven bound on what any other could earn.

    Args:
        instance: The problem.
        method: "actrec", "twostep-plus", "fptas" or "twostep".
        solver: A name, or a Pyomo solver object.
        solver_options: The solver's own options.
        config: A TOML file of solver settings, or the same as a dictionary. Other keywords override it.
        gap: The gap to reach, as a share of the instance's `stake`.
        time_limit: In seconds. The best predictor so far is then returned, with its true gap.
        tee: Show the solver's log on standard error.
        budget: In place of the instance's.
        group_budget: In place of the instance's: one for every group, or for some groups by name. 1 lifts it.
        norm: In place of the instance's.
        max_harm: In place of the instance's: the most that the agent may lose against truthful forecasts, overall and
            in each group. Infinity lifts it.
        min_skill: In place of the instance's: the least share of the truth's Brier skill to keep. −∞ lifts it.
        margin: How far predictions keep from the agent's thresholds. With named outcomes, the least by which the
            agent prefers the planned action, as a share of the range of the agent's utilities.
        delta: For "fptas": earn at least 1 − delta of the optimum.
        grid: For "fptas": "continued", or "printed" for the grid as the paper has it.
        favour: "agent" returns, of the principal's optima, the best for the agent.
        deterministic: Allow one prediction per event.
        predictions: In place of the instance's: allow only these predictions. The bound is then for them alone.
        extend: A function `extend(model)`, a file that defines one, or a list of these.
        direct: Build the full model even when there are many events.
        progress: Called with each round's number and absolute gap.

    Returns:
        The solution. An infeasible problem and a time limit are reported in its `status`.

    Raises:
        InputError: The request is not valid.
        SolveError: The solver failed, and no feasible predictor is known.

    >>> court = Instance(prior=[0.7, 0.3], theta=[0, 1], agent_utility=[[1, 0], [0, 1]],
    ...                  principal_utility=[0, 1], budget=0.05)
    >>> solve(court)
    <Solution: optimal, payoff 0.7, upper bound 0.7, ECE 0.05, 2 signals>
    """
    asked = changed(instance, budget=budget, group_budget=group_budget, norm=norm, delta=delta)
    asked = changed(asked, max_harm=max_harm, min_skill=min_skill, predictions=predictions)
    check_method(method, **safeguards_of(asked))
    is_listed = asked.predictions is not None
    check_method(method, groups=asked.groups, extensions=extend, determinism=deterministic, predictions=is_listed)
    if method != "fptas" and (delta is not None or grid is not None):
        raise InputError("delta and grid belong to the method fptas")
    problem = as_solved(asked, margin)
    run = make_run(
        problem,
        config=config,
        favour=favour,
        deterministic=deterministic,
        extend=extend,
        direct=direct,
        progress=progress,
        solver=solver,
        solver_options=solver_options,
        gap=gap,
        time_limit=time_limit,
        tee=tee,
    )
    kind = "milp" if deterministic else problem_class(problem) if method == "actrec" else "lp"
    if not run.is_automatic(kind):
        run.solver(kind)  # Refuses one that cannot do the job, before any model is built.
    best = Request(problem, run, method, grid).solve()
    add_costs(problem, best)
    add_safeguards(problem, best)
    return conclude(problem, method, best, gap_is_planned=method == "fptas")
