"""What each command's page says: the text report's sections, between an answer and the method."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ..files.atomic import FilePath
from ..forecasts.auditing.findings import Audit
from ..problem.instance import Instance
from ..problem.numbers import short
from ..problem.solution import Solution
from ..tradeoff.curves import Sweep
from ..tradeoff.worst_case.findings import WorstCase
from .audit import audit_answer, audit_sections, percent
from .fit import fit_sections, mapping_section
from .html import Page
from .plots.audit import audit_pictures
from .plots.figure import SIZE, Picture
from .plots.fit import fit_pictures
from .plots.solution import solution_pictures
from .plots.sweep import plot_sweep
from .plots.worst_case import SIZE as WORST_CASE_SIZE
from .plots.worst_case import draw_worst_case
from .solution import why_none
from .sweep import answer_section, sweep_sections
from .text import Section, norm_name, tidy
from .worst_case import worst_case_answer, worst_case_sections

_MOST_LINES = 500
_GAME = (
    "The principal makes the predictions. The agent trusts each one, and takes the action that is then best for the "
    "agent. The budget limits the expected calibration error (ECE): the {} distance between a prediction and the true "
    "probability of the outcome, given that prediction."
)
_PAPER = 'The model is from Feng and Tang, "Persuasive Calibration" (2025).'


def audit_page(table: FilePath, result: Audit) -> Page:
    sections, (whole, *groups) = audit_sections(result, _MOST_LINES), audit_pictures(result)
    method = list(_audit_method(result))
    if len(groups) < len(result.groups):
        method.append(f"Of {len(result.groups):,} groups, the worst {len(groups)} are drawn.")
    return Page(f"Calibration audit of {table}", audit_answer(result), sections, [[whole], groups], method)


def _audit_method(result: Audit) -> Iterator[str]:
    on_empty_bins = " Bins that hold no row are left out." if result.norm > 1 else ""
    caveat = f" Here {result.caveat}." if result.caveat else ""
    yield (
        f"A score is a forecast probability. The rows are pooled by {result.pooling}, and the expected calibration "
        f"error (ECE) is the {_average(result.norm)} distance between a bin's mean score and its frequency of the "
        "outcome. The true ECE is what endless rows would show in the same bins; errors that cancel within a bin go "
        f"unseen.{on_empty_bins}"
    )
    if result.interval or result.verdict:
        yield (
            "The bounds on the true ECE hold for any number of rows, if the rows are independent and of equal weight "
            f"and the bins were fixed beforehand.{caveat}"
        )
    if result.interval:
        yield 'The figure "if calibrated" is the mean ECE of simulated outcomes that follow the scores exactly.'
    if result.tolerance is not None:
        yield (
            f'For the tolerance, "within" speaks of {result.verdict_pooling}. "Over" speaks of the ECE without bins, '
            "which is never less. It may come from a test that finds the ranges of scores which err most on a random "
            "half of the rows, and measures their error on the other half."
        )
    if result.overall and result.overall.baseline:
        yield (
            "The baseline is another column of scores for the same rows. The harm is the agent's payoff from acting on "
            "those, less that on the audited scores. The AUC is the chance that a row with the outcome 1 has a higher "
            "score than one with 0, with ties counting half."
        )
    if result.verdict:
        yield (
            'A verdict is "over" if a one-sided lower bound is above the limit, and otherwise "within" if an upper '
            "bound is at most the limit. A table that truly breaks a limit passes with probability at most "
            f'{percent(round(1 - result.confidence, 13))}. A table that breaks none gets an "over" no more '
            "often than that. The rows that would settle a verdict are a rough projection."
        )
    yield "In the diagrams, calibrated forecasts lie on the diagonal, and the grey strip counts each bin's rows."


def solution_page(path: str, instance: Instance, solution: Solution, sections: Iterable[Section]) -> Page:
    method = [
        f"{_GAME.format(_average(solution.norm))} An event is a case that the principal can tell from the others, and "
        "a signal is a prediction with the action taken there.",
        "The payoffs and ECEs are recomputed from the predictor, and take the events' probabilities as exact. "
        f"No predictor that meets the constraints does better than a proven bound. {_PAPER}",
    ]
    if solution.outcomes:
        method[0] += " A prediction is a distribution over the outcomes, and the distance is total variation."
    if solution.margin:
        kept = "Predictions stay {} inside the agent's thresholds."
        preferred = "The agent prefers each planned action by at least {} of the range of the agent's utilities."
        method.insert(1, (preferred if solution.outcomes else kept).format(short(solution.margin)))
    pictures = solution_pictures(instance, solution) if solution.found else []
    return Page(f"A predictor for {path}", why_none(solution) or _earnings(solution), sections, [pictures], method)


def _earnings(solution: Solution) -> str:
    proof = "is optimal"
    if solution.status != "optimal":
        proof = f"is within {solution.gap:.2g} of the optimum" if np.isfinite(solution.gap) else "is not proven optimal"
    if solution.objective is not None:
        proof += " for the objective given"
    return (
        f"The predictor earns the principal {short(tidy(solution.payoff))} with an {norm_name(solution.norm)} ECE of "
        f"{short(tidy(solution.ece))}, on a budget of {short(solution.budget)}, and {proof}."
    )


def fit_page(table: FilePath, solution: Solution) -> Page:
    answer, *sections = fit_sections(solution, _MOST_LINES)
    sections.append(mapping_section(solution, _MOST_LINES))
    trial = (
        "The predictor was then tested on rows that it was not fitted to. If the rows are independent, one that breaks "
        "a budget or a cap on harm passes that test no more often than the confidence allows."
        if solution.details.get("promise")
        else "A cross-validated figure scores each row by a predictor fitted without it. It is an estimate, and no "
        "promise. The noise of an ECE is its value if every signal were off by its standard error. That of a harm is "
        "its standard error."
    )
    method = [
        f"{_GAME.format(_average(solution.norm))} A signal is a prediction with the action taken there. {_PAPER}",
        "The outcome's probabilities are estimated from the table. The predictor is the principal's choice for those "
        f"estimates, with part of each limit held back for their errors. {trial}",
        "The harm is the agent's payoff on the raw scores, less that on the predictions. With no forecast, the agent "
        "takes the one action that is best for all the rows. The skill is the gain in Brier score over predicting the "
        "base rate, as a share of what the estimated probabilities gain.",
    ]
    return Page(f"A predictor fitted to {table}", " ".join(answer.sentences), sections, fit_pictures(solution), method)


def sweep_page(path: str, sweep: Sweep, agent_loss: float | None) -> Page:
    solved = [row for row in sweep.rows if np.isfinite(row.payoff)]
    last = [row for row in solved if short(row.payoff) == short(solved[-1].payoff)]  # From there on, nothing changes.
    ends = dict.fromkeys(f"{short(tidy(r.payoff))} at a budget of {short(r.budget)}" for r in solved[:1] + last[:1])
    answer = f"The principal earns {', and '.join(ends)}." if ends else "No predictor was found at any budget tried."
    if agent_loss is not None:
        answer = " ".join(answer_section(sweep, agent_loss).sentences)
    picture = Picture("The payoffs against the budget", SIZE, partial(plot_sweep, sweep, agent_loss=agent_loss))
    method = [
        _GAME.format(_average(sweep.norm)),
        f"Each row is the principal's best predictor at that budget, unless it has a status. {_PAPER}",
    ]
    return Page(f"What a calibration budget buys in {path}", answer, sweep_sections(path, sweep), [[picture]], method)


def worst_case_page(path: FilePath, result: WorstCase) -> Page:
    picture = Picture("The worst harm against the floor on skill", WORST_CASE_SIZE, partial(draw_worst_case, result))
    method = [
        f"{_GAME.format(_average(result.norm))} {_PAPER}",
        "The harm is the agent's payoff from truthful forecasts, less that from a predictor. The worst case is the "
        "predictor of most harm among all that keep the rule, whatever the principal's interests. An agent who is "
        "indifferent takes the more harmful action.",
        "A predictor's skill is the share that it keeps of what truthful forecasts gain in Brier score over always "
        "forecasting the overall probability. The floor that is stated has a proven bound on its harm, and is rounded "
        "up. In the picture, each dot is such a bound, and the groups' budgets move in step with the overall one.",
    ]
    if result.rows is not None:
        method.append(
            "The outcome's probabilities are estimated from the table, and smoothed so that noise does not count as "
            "knowledge. The proofs take those estimates as exact."
        )
    answer, sections = " ".join(worst_case_answer(result)), worst_case_sections(result, _MOST_LINES)
    return Page(f"The worst case for {path}", answer, sections, [[picture] if result.curves else []], method)


def _average(norm: float) -> str:
    return {1: "mean", 2: "root mean square", np.inf: "largest"}.get(norm, f"power mean (of order {norm:g})")
