"""An optimum's structure and the optimality test, as sections of a report."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..problem.numbers import short
from ..theory.optimality import OptimalityTest
from .text import Cells, Section, tidy

_MOST_POINTS = 6


def structure_sections(structure: Mapping[str, Any]) -> list[Section]:
    """From the plain values in a solution's `details["structure"]`."""
    low, high = structure["under_confident_to"], structure["over_confident_from"]
    rows: list[Cells] = [
        ("Under-confident", f"up to {short(low)}"),
        ("Calibrated", f"between {short(low)} and {short(high)}"),
        ("Over-confident", f"from {short(high)}"),
    ]
    rows = [*(rows if low <= high else ()), *_envelope_rows(structure["slope"], structure["envelope"])]
    checks = _verdicts(("", check["claim"], check["fault"]) for check in structure["checks"])
    return [Section("Structure", rows=rows), checks]


def optimality_sections(test: OptimalityTest) -> list[Section]:
    verdict = "passed" if test.passed else f"fails on {', '.join(f'({name})' for name in test.failed)}"
    checks = _verdicts((f"({check.name}) ", check.claim, check.fault) for check in test.checks)
    figures = _envelope_rows(test.envelope.slope, test.envelope.points)
    return [Section(f"The optimality test {verdict}", rows=figures), checks]


def _envelope_rows(slope: float, points: list[list[float]]) -> list[Cells]:
    listed = [f"({tidy(knot):.6g}, {tidy(value):.6g})" for knot, value in points]
    if len(listed) > _MOST_POINTS:
        listed[2:-2] = [f"{len(listed) - 4:,} more"]
    return [("Slope alpha", tidy(slope)), ("Gamma runs through", ", ".join(listed))]


def _verdicts(checks: Iterable[tuple[str, str, str]]) -> Section:
    rows: list[Cells] = []
    for label, claim, fault in checks:
        rows += [("FAILS", f"{label}{claim}:"), ("", f"  {fault}")] if fault else [("holds", f"{label}{claim}")]
    return Section(rows=rows)
