"""The first sentences of `fit`'s report: who gains and who loses, and which limits are kept."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..errors import joined, option
from ..forecasts.fitting.findings import kinds_found, limit_entries, misses
from ..forecasts.sample.utilities import named_budgets
from ..problem.solution import Solution
from .audience import hearing, who, who_loses_most
from .audit import percent
from .text import norm_name, tidy

_MUCH_HARM = 0.1  # as a share of what the raw scores are worth to the agent
# A group is also named if the agent loses most of what the scores are worth there, unless that is next to nothing.
_MOST_OF_WORTH, _NEXT_TO_NOTHING = 0.5, 0.01
_NOT_COVERED = {"min_skill": "the floor on skill", "extensions": "the extensions' constraints"}


class _HeavyLosses(NamedTuple):
    """Entries of the findings by limit."""

    harmed: list[Mapping[str, Any]]
    """Where the harm is large. All rows come first, if they are among them."""
    stripped: list[Mapping[str, Any]]
    """The groups in which the agent loses most of what the scores are worth."""
    worst_group: Mapping[str, Any] | None
    """The one among the harmed where the agent loses more than anywhere else, if any."""


def fit_answer(solution: Solution) -> list[str]:
    """A limit that is missed comes first, since some readers stop there."""
    found, promise = solution.details["fit"], solution.details.get("promise")
    if found["fitted"] is None:
        return ["Not cross-validated, so nothing is known about new rows."]
    sentences = [_sentence(clause) for clause in misses(found, is_promised=bool(promise))]
    sentences += [_gains(found), *_losses_in_words(found, _heavy_losses(found))]
    sentences += who_loses_most(kinds_found(found))
    ece = f"{norm_name(solution.norm)} ECE"
    return sentences + list(_promised(found, promise, ece) if promise else _kept(found, ece))


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def _gains(found: Mapping[str, Any]) -> str:
    principal = _change(float(found["fitted"]["payoff"]) - float(found["raw"]["payoff"]))
    if "harm" not in found["overall"]:
        return f"Per row and against the raw scores, the principal {principal}."
    agent = _change(-float(found["overall"]["harm"]))
    return f"Per row and against the raw scores, the principal {principal} and {who(kinds_found(found))} {agent}."


def _change(gain: float) -> str:
    if not tidy(gain):
        return "gains nothing"
    return f"{'loses' if gain < 0 else 'gains'} {abs(gain):.3g}"


def _heavy_losses(found: Mapping[str, Any]) -> _HeavyLosses:
    """Groups that are too small to judge are passed over."""
    overall = found["overall"]
    if "harm" not in overall:
        return _HeavyLosses([], [], None)
    judged = [overall, *(entry for entry in found["groups"] if entry["verdict"] != "too few rows")]
    worth = _worth(overall)
    stripped = [entry for entry in judged[1:] if _loses_most_of_its_worth(entry, worth)]
    harmed = [entry for entry in judged if float(entry["harm"]) > _MUCH_HARM * max(worth, 0) or entry in stripped]
    most = max(float(entry["harm"]) for entry in judged)
    worst = next((entry for entry in harmed if float(entry["harm"]) >= most), None)
    return _HeavyLosses(harmed, stripped, None if worst is overall else worst)


def _losses_in_words(found: Mapping[str, Any], losses: _HeavyLosses) -> Iterator[str]:
    overall, (harmed, stripped, worst) = found["overall"], losses
    if not harmed:
        return
    if harmed[0] is overall and (worth := _worth(overall)) > 0:
        yield f"That is {float(overall['harm']) / worth:.0%} of what the raw scores are worth to the agent."
    if worst is not None:
        yield f"The agent loses most in {named_budgets([worst['name']])}: {float(worst['harm']):.3g}."
    if stripped:
        entry = max(stripped, key=lambda group: float(group["harm"]) / _worth(group))
        share = float(entry["harm"]) / _worth(entry)
        yield f"In {named_budgets([entry['name']])}, the agent loses {share:.0%} of what the scores are worth there."
    below = [
        entry["name"] for entry in harmed if float(entry["agent_payoff"]) < float(entry["uninformed_agent_payoff"])
    ]
    if below:
        yield f"The agent would do better with no forecast at all, for {named_budgets(below)}."
    if found["max_harm"] is None:
        yield f"Use {option('max_harm')} to cap the agent's loss, overall and in each group."


def _worth(entry: Mapping[str, Any]) -> float:
    """What the raw scores add to the agent's payoff with no forecast."""
    return float(entry["raw_agent_payoff"]) - float(entry["uninformed_agent_payoff"])


def _loses_most_of_its_worth(group: Mapping[str, Any], overall_worth: float) -> bool:
    worth = _worth(group)
    return worth > _NEXT_TO_NOTHING * max(overall_worth, 0) and float(group["harm"]) > _MOST_OF_WORTH * worth


def _budgets_kept(found: Mapping[str, Any], ece: str) -> str:
    of_groups = ", and each group's within its budget" if found["groups"] else ""
    return f"{ece} is within {found['overall']['budget']:g}{of_groups}"


def _cap_kept(found: Mapping[str, Any]) -> str:
    in_groups = ", overall and in each group" if found["groups"] else ""
    harm = "mean harm over the audience" if len(hearing(kinds_found(found))) > 1 else "harm"
    return f"{harm} is within {found['max_harm']:g}{in_groups}"


def _floor_kept(found: Mapping[str, Any], tried: str) -> Iterator[str]:
    if found["overall"].get("skill_verdict") == "within":
        yield f"The {tried} skill is at least {found['min_skill']:g}."


def _kept(found: Mapping[str, Any], ece: str) -> Iterator[str]:
    entries = limit_entries(found)
    if all(entry["verdict"] == "within" for entry in entries):
        yield f"The cross-validated {_budgets_kept(found, ece)}."
    if all(entry.get("harm_verdict") == "within" for entry in entries):
        yield f"The cross-validated {_cap_kept(found)}."
    yield from _floor_kept(found, "cross-validated")
    if found["extended"]:
        yield "The extensions' constraints hold for this table's estimates, and were not checked on other rows."


def _promised(found: Mapping[str, Any], promise: Mapping[str, Any], ece: str) -> Iterator[str]:
    yield f"Promised at {percent(promise['confidence'])} confidence: the true {_budgets_kept(found, ece)}."
    if found["max_harm"] is not None:
        yield f"Also promised: the true {_cap_kept(found)}."
    yield from _floor_kept(found, "held-out")
    if promise["not_covered"]:
        uncovered = joined([_NOT_COVERED[name] for name in promise["not_covered"]])
        yield f"The promise does not cover {uncovered}, which new rows may break."
