"""What `build` says: comments in the instance's file, a report, and a record for JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import compress

from ..files.dat.writer import dat_text
from ..forecasts.building.builder import Built
from ..forecasts.building.holdout import Trial, over_budget
from .audit import capped
from .text import Section, cell, columns_read, counted, name, norm_name

_Check = tuple[Trial, Trial]  # in sample, and held out
_MOST_LINES = 30


def commented_instance(built: Built, confidence: float | None, table_name: str) -> str:
    header = "\n".join([f"Built by pyomo-pcal from {cell(table_name)}.", *_summary(built, confidence)])
    return dat_text(built.instance, header=header, notes=_notes(built))


def build_sections(built: Built, confidence: float | None, check: _Check | None) -> list[Section]:
    sections = [Section(sentences=list(_summary(built, confidence)))]
    if check is not None:
        sections.append(_comparison(built, check))
        if built.instance.groups and check[1].harms:
            sections.append(_agent_by_group(check[1]))
    return sections


def _summary(built: Built, confidence: float | None) -> Iterator[str]:
    instance, asked = built.instance, built.asked
    events = counted(len(instance.events), "event")
    if built.events is None:
        yield f"{events}, one for each row."
    else:
        by_group = "".join(f" and by {name(labels.column)}" for labels in built.events.groups)
        rows = int(built.events.totals.rows.sum())
        yield f"{events} from {counted(rows, 'row')}, pooled by {built.events.bins}{by_group}."
    yield from columns_read(built.input_columns)
    if instance.max_harm is not None:
        yield f"The cap on harm is {instance.max_harm:g}, against predicting each event's theta."
    if instance.min_skill is not None:
        yield f"The floor on skill is {instance.min_skill:g}."
    norm = norm_name(instance.norm)
    if confidence is None:
        yield f"The {norm} budget is {instance.budget:g}" + ("." if built.events is None else ", on this sample.")
        return
    yield f"The {norm} budget is shrunk from {asked.budget:g} to {instance.budget:.6g}."
    for wanted, group in zip(asked.groups, instance.groups, strict=True):
        yield f"That of {name(group.name)} is shrunk from {wanted.budget:g} to {group.budget:.6g}."
    kept = (
        "every true ECE is within the budget asked for" if asked.groups else f"the true ECE is within {asked.budget:g}"
    )
    yield f"With probability {confidence:.12g}, {kept}, on rows drawn like these."
    if instance.max_harm is not None or instance.min_skill is not None:
        yield "That does not cover the safeguards, which hold on this sample only."


def _notes(built: Built) -> list[str] | None:
    if built.events is None:
        return None
    totals = built.events.totals
    return [
        f"{counted(rows, 'row')}, mean score {score:.3g}{'; too few rows' if few else ''}"
        for rows, score, few in zip(totals.rows.astype(int), totals.mean_score, built.events.sparse, strict=True)
    ]


def _comparison(built: Built, check: _Check) -> Section:
    columns = [_figures(part, norm_name(built.instance.norm)) for part in check]
    rows = [(label, *(column[label] for column in columns)) for label in columns[0] if columns[0][label] is not None]
    title = f"Held-out check: the optimal predictor for {check[0].optimal.rows:,} of the rows, tried on the others"
    return Section(title, header=("", "in sample", "held out"), rows=rows)


def _figures(trial: Trial, norm: str) -> dict[str, object]:
    part = trial.optimal
    return {
        "rows": f"{part.rows:,}",
        "rows that fit no event": f"{part.fallback_rows:,}",
        f"{norm} ECE": part.ece,
        "in the worst group": max(part.group_ece.values(), default=None),
        "principal's payoff": part.payoffs.payoff,
        "  with the raw scores": part.today.payoff,
        "agent's payoff": part.payoffs.agent_payoff,
        "  with the raw scores ": part.today.agent_payoff,
        "  with truthful forecasts": trial.truthful.payoffs.agent_payoff,
        "skill": trial.skill,
    }


def _agent_by_group(held_out: Trial) -> Section:
    payoffs, harms, today = held_out.agent_payoffs, held_out.harms, held_out.optimal.group_today or {}
    worst_first = sorted(today, key=lambda group: -harms[group])
    rows = [(name(group), today[group].agent_payoff, *payoffs[group], harms[group]) for group in worst_first]
    header = ("group", "raw scores", "predictor", "if truthful", "harm")
    return capped("The agent's payoff, held out", header, rows, _MOST_LINES)


def _trial_record(trial: Trial) -> dict[str, object]:
    harms = trial.harms
    return asdict(trial.optimal) | {
        "truthful": asdict(trial.truthful.payoffs),
        "harm": harms.pop(None, None),
        "group_harm": harms,
        "skill": trial.skill,
    }


def build_record(built: Built, confidence: float | None, check: _Check | None) -> dict[str, object]:
    instance, events = built.instance, built.events
    groups_over_budget = in_sample = held_out = None
    if check is not None:
        groups_over_budget = [group for group in over_budget(built, check[1].optimal) if group is not None]
        in_sample, held_out = map(_trial_record, check)
    return {
        "format": 1,
        "events": len(instance.events),
        "rows": len(instance.events) if events is None else int(events.totals.rows.sum()),
        "pooling": None if events is None else str(events.bins),
        "sparse_events": [] if events is None else list(compress(instance.events, events.sparse)),
        "input_columns": built.input_columns,
        "norm": instance.norm,
        "budget": instance.budget,
        "group_budget": {group.name: group.budget for group in instance.groups},
        "max_harm": instance.max_harm,
        "min_skill": instance.min_skill,
        "asked_budget": built.asked.budget,
        "confidence": confidence,
        "groups_over_budget": groups_over_budget,
        "in_sample": in_sample,
        "held_out": held_out,
    }
