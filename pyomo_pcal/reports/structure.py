"""An optimum's structure and the optimality test, as text for people."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..errors import printable
from ..problem.numbers import short
from .text import table, tidy

if TYPE_CHECKING:
    from ..theory.optimality import OptimalityTest

_MOST_POINTS = 6


def structure_text(structure: Mapping[str, Any]) -> str:
    """From the plain values in a solution's `details["structure"]`."""
    low, high = structure["under_confident_to"], structure["over_confident_from"]
    rows: list[tuple[Any, ...]] = [
        ("Under-confident", f"up to {short(low)}"),
        ("Calibrated", f"between {short(low)} and {short(high)}"),
        ("Over-confident", f"from {short(high)}"),
    ]
    rows = [*(rows if low <= high else ()), *_envelope_rows(structure["slope"], structure["envelope"])]
    checks = _verdicts(("", check["claim"], check["fault"]) for check in structure["checks"])
    return f"Structure\n{table(rows)}\n\n{checks}"


def optimality_text(test: "OptimalityTest") -> str:
    verdict = "passed" if test.passed else f"fails on {', '.join(f'({name})' for name in test.failed)}"
    checks = _verdicts((f"({check.name}) ", check.claim, check.fault) for check in test.checks)
    figures = table(_envelope_rows(test.envelope.slope, test.envelope.points))
    return f"The optimality test {verdict}\n{figures}\n\n{checks}"


def _envelope_rows(slope: float, points: list[list[float]]) -> list[tuple[Any, ...]]:
    listed = [f"({tidy(knot):.6g}, {tidy(value):.6g})" for knot, value in points]
    if len(listed) > _MOST_POINTS:
        listed[2:-2] = [f"{len(listed) - 4:,} more"]
    return [("Slope alpha", tidy(slope)), ("Gamma runs through", ", ".join(listed))]


def _verdicts(checks: Iterable[tuple[str, str, str]]) -> str:
    return "\n".join(
        f"  FAILS  {label}{claim}:\n           {printable(fault)}" if fault else f"  holds  {label}{claim}"
        for label, claim, fault in checks
    )
