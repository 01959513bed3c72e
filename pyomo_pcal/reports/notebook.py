"""A result's report from the result alone, for `print` and for a notebook."""

from ..forecasts.auditing.findings import Audit
from ..problem.solution import Solution
from ..tradeoff.curves import Sweep
from .audit import audit_answer, audit_sections
from .fit import fit_sections
from .html import fragment
from .solution import report, unless_damaged
from .sweep import sweep_sections
from .text import Section, render


def as_text(result: object) -> str:
    return render(_sections(result))


def as_html(result: object) -> str:
    return fragment(_sections(result))


def _sections(result: object) -> list[Section]:
    if isinstance(result, Audit):
        return [Section(sentences=[audit_answer(result)] if result.verdict else []), *audit_sections(result)]
    if isinstance(result, Sweep):
        return sweep_sections("Sweep", result)
    assert isinstance(result, Solution)
    return unless_damaged(
        lambda own: fit_sections(own) if "fit" in own.details else report("Solution", None, own, {}), result
    )
