"""What `fit` says, from the details of its Solution: a report, and a record for JSON."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..forecasts.fitting.findings import limit_entries, misses
from ..problem.solution import Solution
from .audit import capped, percent
from .text import Section, columns_read, counted, name, norm_name

_MOST_LINES = 30
_FIGURES = {
    "worst_group_ece": "  in the worst group",
    "payoff": "principal's payoff",
    "agent_payoff": "agent's payoff",
    "brier": "Brier score",
    "auc": "AUC",
}


def fit_record(solution: Solution) -> dict[str, object]:
    signals = zip(solution.predictions, solution.actions, solution.masses, strict=True)
    return {
        "format": 1,
        "status": solution.status,
        "norm": solution.norm,
        **solution.details["fit"],
        "promise": solution.details.get("promise"),
        "signals": [{"prediction": said, "action": action, "mass": mass} for said, action, mass in signals],
    }


def fit_sections(solution: Solution, most: int = _MOST_LINES) -> Iterator[Section]:
    """No table has more than `most` lines."""
    found, promise = solution.details["fit"], solution.details.get("promise")
    yield Section(sentences=[fit_answer(solution), *_inputs(solution)])

    if promise:
        tried = f"on the {promise['rows']:,} rows held out"
    else:
        tried = "cross-validated" if found["fitted"] else "not cross-validated"
    sides = [found["raw"], found["fitted"] or {}]
    labels = {"ece": f"{norm_name(solution.norm)} ECE"} | _FIGURES
    rows = [(label, *(_rough(side.get(key)) for side in sides)) for key, label in labels.items()]
    yield Section(f"Before and after, {tried}", header=("", "raw scores", "predictor"), rows=[r for r in rows if r[1]])
    yield _budgets(found, promise, most)

    signals = zip(solution.predictions.tolist(), solution.actions, solution.masses, strict=True)
    lines = [(said, name(action), f"{mass:.1%}") for said, action, mass in signals]
    yield capped("Signals", ("prediction", "action", "share of rows"), lines, most)


def fit_answer(solution: Solution) -> str:
    """The finding in one sentence."""
    found, promise, ece = solution.details["fit"], solution.details.get("promise"), f"{norm_name(solution.norm)} ECE"
    budget = f"within {found['overall']['budget']:g}"
    if found["groups"]:
        budget += ", and each group's within its budget"
    if promise:
        return f"Promised at {percent(promise['confidence'])} confidence: the true {ece} is {budget}."
    if found["fitted"] is None:
        return "Not cross-validated, so nothing is known about new rows."
    sentence = "; ".join(misses(found)) or f"the cross-validated {ece} is {budget}"
    return f"{sentence[0].upper()}{sentence[1:]}."


def _inputs(solution: Solution) -> Iterator[str]:
    found, pooling = solution.details["fit"], solution.pooling
    assert pooling is not None
    seen = [pooling.score_column, *pooling.group_columns]
    if pooling.stake_column:
        seen.append(pooling.stake_column)
    kind = "monotone predictor" if found["monotone"] else "predictor"
    yield f"From {counted(found['rows'], 'row')} in {found['bins']}. The {kind} reads {', '.join(map(name, seen))}."
    yield from columns_read(found.get("input_columns"))
    if pooling.group_columns:
        yield "A new combination of group values is treated as one drawn at random from the table."


def _budgets(found: Mapping[str, Any], promise: Mapping[str, Any] | None, most: int) -> Section:
    entries = limit_entries(found)
    # A promise has a proven bound to show, in place of the noise.
    title, key = ("upper bound", "bound") if promise else ("noise", "noise")
    header = ["for", "rows", "raw ECE", "ECE", title, "budget", "verdict"]
    if promise:
        bounds = [promised["bound"] for promised in (promise, *promise["groups"])]
        entries = [entry | {"bound": bound} for entry, bound in zip(entries, bounds, strict=True)]
    # All rows stay first. Then come the groups that miss, and the largest ECEs.
    entries[1:] = sorted(entries[1:], key=lambda entry: (entry.get("verdict") == "within", -entry.get("ece", 0)))
    rows = [
        (
            name(entry["name"] or "all rows"),
            f"{entry['rows']:,}",
            *(_rough(entry.get(figure)) for figure in ("raw_ece", "ece", key)),
            f"{entry['budget']:g}",
            entry.get("verdict"),
        )
        for entry in entries
    ]
    return capped("Budgets", header, rows, most)


def _rough(number: float | str | None) -> str:
    """JSON has infinities as text."""
    if number is None:
        return ""
    number = float(number)
    return f"{number:.4g}" if abs(number) >= 0.1 else f"{number:.4f}"
