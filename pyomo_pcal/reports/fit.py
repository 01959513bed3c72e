"""What `fit` says, from the details of its Solution: a report, and a record for JSON."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..forecasts.fitting.findings import kinds_found, limit_entries
from ..problem.numbers import short
from ..problem.solution import Solution
from ..problem.types import Floats
from .audience import Wording, kinds_section, who, who_does_what
from .audit import capped
from .fit_answer import fit_answer
from .text import Section, columns_read, counted, name, norm_name

_MOST_LINES = 30
_LEAST_SHARE = 0.005  # Less would be printed as 0%.
_FIGURES = {
    "worst_group_ece": "  in the worst group",
    "payoff": "principal's payoff",
    "agent_payoff": "agent's payoff",
    "skill": "skill",
    "brier": "Brier score",
    "auc": "AUC",
}


def fit_record(solution: Solution) -> dict[str, object]:
    columns = zip(solution.predictions, solution.actions, solution.masses, strict=True)
    signals = [{"prediction": said, "action": action, "mass": mass} for said, action, mass in columns]
    for signal, by_agent in zip(signals, solution.agent_actions or (), strict=False):
        signal["actions"] = {str(agent): action for agent, action in by_agent.items()}
    return {
        "format": 1,
        "status": solution.status,
        "norm": solution.norm,
        **solution.details["fit"],
        "promise": solution.details.get("promise"),
        "signals": signals,
    }


def fit_sections(solution: Solution, most: int = _MOST_LINES) -> Iterator[Section]:
    """No table has more than `most` lines."""
    found, promise = solution.details["fit"], solution.details.get("promise")
    kinds = kinds_found(found)
    yield Section(sentences=fit_answer(solution))
    yield Section(sentences=list(_inputs(solution)))

    if promise:
        tried = f"on the {promise['rows']:,} rows held out"
    else:
        tried = "cross-validated" if found["fitted"] else "not cross-validated"
    sides = [found["raw"], found["fitted"] or {}]
    labels = {"ece": f"{norm_name(solution.norm)} ECE"} | _FIGURES
    rows = {key: [label, *(_rough(side.get(key)) for side in sides)] for key, label in labels.items()}
    if "skill_verdict" in found["overall"]:
        rows["skill"].append(f"floor {found['min_skill']:g}: {found['overall']['skill_verdict']}")
    defined = [row for row in rows.values() if any(row[1:])]
    yield Section(f"Before and after, {tried}", header=("", "raw scores", "predictor"), rows=defined)
    entries = _with_bounds(found, promise)
    yield _budgets(entries, most)
    if "raw_agent_payoff" in found["overall"]:
        yield _agent(f"{who(kinds).capitalize()}'s payoff", entries, found["max_harm"], most)
    if kinds:
        yield kinds_section(kinds, Wording("Each kind's payoff", "predictor", "raw scores", "the raw scores", _rough))

    yield _signals(solution, most)


def _signals(solution: Solution, most: int) -> Section:
    signals = zip(solution.predictions.tolist(), solution.actions, solution.masses, strict=True)
    lines = [(said, name(action), f"{mass:.1%}") for said, action, mass in signals]
    if solution.stretches is None:
        return capped("Signals", ("prediction", "action", "share of rows"), lines, most)
    responses = (who_does_what(solution.stretches, stretch) for stretch in solution.predictor.actions.tolist())
    rows = [(*line, response) for line, response in zip(lines, responses, strict=True)]
    return capped("Signals", ("prediction", "stretch", "share of rows", "what each kind would do"), rows, most)


def shares_by_bin(solution: Solution) -> tuple[Floats, Floats, Floats, Floats]:
    """The edges and the rows of each bin that has rows, and the share of them that gets each signal."""
    pooling = solution.pooling
    assert pooling is not None
    low, first, in_bin = np.unique(pooling.score_low, return_index=True, return_inverse=True)
    sent = np.zeros((len(low), len(solution.predictions)))
    np.add.at(sent, in_bin, pooling.rows[:, None] * solution.probabilities)
    rows = sent.sum(axis=1)
    used = rows > 0
    return low[used], pooling.score_high[first][used], rows[used], sent[used] / rows[used, None]


def mapping_section(solution: Solution, most: int) -> Section:
    """Neighbouring bins that are treated alike share a line."""
    lines: list[list[Any]] = []
    for low, high, rows, shares in zip(*shares_by_bin(solution), strict=True):
        said = ", ".join(
            f"{solution.predictions[signal]:.3g} {name(solution.actions[signal])} ({shares[signal]:.0%})"
            for signal in np.argsort(solution.predictions, kind="stable")
            if shares[signal] >= _LEAST_SHARE
        )
        if lines and lines[-1][3] == said:
            low, _, earlier_rows, _ = lines.pop()
            rows += earlier_rows
        lines.append([low, high, rows, said])
    table = [(f"{short(low)} to {short(high)}", f"{rows:,.0f}", said) for low, high, rows, said in lines]
    notes = ["The shares are over all the table's rows. Groups and stakes that the predictor reads have their own."]
    if len(table) > most:
        notes.append(f"Only the first {most:,} of {len(table):,} ranges are listed; --lookup saves all.")
    header = ("scores", "rows", "prediction, action and share")
    return Section("Which scores get which predictions", header=header, rows=table[:most], notes=notes)


def _inputs(solution: Solution) -> Iterator[str]:
    found, pooling = solution.details["fit"], solution.pooling
    assert pooling is not None
    seen = [pooling.score_column, *pooling.group_columns]
    if pooling.stake_column:
        seen.append(pooling.stake_column)
    kind = "monotone predictor" if found["monotone"] else "predictor"
    cut = "" if found["max_harm"] is None else ", cut where the agent's action changes"
    source = f"From {counted(found['rows'], 'row')} in {found['bins']}{cut}."
    yield f"{source} The {kind} reads {', '.join(map(name, seen))}."
    yield from columns_read(found.get("input_columns"))
    if pooling.group_columns:
        yield "A new combination of group values gets an average of known ones."


def _with_bounds(found: Mapping[str, Any], promise: Mapping[str, Any] | None) -> list[dict[str, Any]]:
    """The findings by limit. A promise adds proven bounds, which are shown in place of the noise."""
    entries = limit_entries(found)
    if not promise:
        return entries
    return [{**entry, **promised} for entry, promised in zip(entries, (promise, *promise["groups"]), strict=True)]


def _worst_first(entries: list[dict[str, Any]], verdict: str, figure: str) -> list[dict[str, Any]]:
    """All rows stay first. Then come the groups that miss, and the largest figures."""
    overall, *groups = entries
    return [overall, *sorted(groups, key=lambda entry: (entry.get(verdict) == "within", -float(entry.get(figure, 0))))]


def _agent(title: str, entries: list[dict[str, Any]], cap: float | None, most: int) -> Section:
    columns = {"uninformed_agent_payoff": "no forecast", "raw_agent_payoff": "raw scores"}
    if "harm" in entries[0]:
        columns |= {"agent_payoff": "predictor", "harm": "harm"}
    is_judged = "harm_verdict" in entries[0]
    if is_judged:
        columns |= {"harm_bound": "upper bound"} if "harm_bound" in entries[0] else {"harm_noise": "noise"}
    rows = [
        [name(entry["name"] or "all rows"), *(_rough(entry[key]) for key in columns)]
        + ([f"{cap:g}", entry["harm_verdict"]] if is_judged else [])
        for entry in _worst_first(entries, "harm_verdict", "harm")
    ]
    header = ["for", *columns.values(), *(["cap", "verdict"] if is_judged else [])]
    return capped(title, header, rows, most)


def _budgets(entries: list[dict[str, Any]], most: int) -> Section:
    title, key = ("upper bound", "bound") if "bound" in entries[0] else ("noise", "noise")
    header = ["for", "rows", "raw ECE", "ECE", title, "budget", "verdict"]
    rows = [
        (
            name(entry["name"] or "all rows"),
            f"{entry['rows']:,}",
            *(_rough(entry.get(figure)) for figure in ("raw_ece", "ece", key)),
            f"{entry['budget']:g}",
            entry.get("verdict"),
        )
        for entry in _worst_first(entries, "verdict", "ece")
    ]
    return capped("Budgets", header, rows, most)


def _rough(number: float | str | None) -> str:
    """JSON has infinities as text."""
    if number is None:
        return ""
    number = float(number)
    return f"{number:.4g}" if abs(number) >= 0.1 else f"{number:.4f}"
