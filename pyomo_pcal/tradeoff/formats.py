"""A sweep as CSV or JSON."""

import csv
import io
import math
from dataclasses import asdict, fields
from typing import Any

from ..files.json_values import dumps
from .curves import Row, Sweep

FORMAT = 1


def _columns(sweep: Sweep) -> list[str]:
    left_out = set() if sweep.has_agent else {"agent_payoff", "agent_breaks"}
    for name in ("objective", "worst_group_ece"):
        if all(math.isnan(getattr(row, name)) for row in sweep.rows):
            left_out.add(name)
    return [field.name for field in fields(Row) if field.name not in left_out]


def sweep_csv(sweep: Sweep) -> str:
    """Numbers and fixed words only, so nothing in it can be taken for a formula. A missing figure is empty."""
    text = io.StringIO()
    columns = [name for name in _columns(sweep) if name != "message"]
    lines = [[_cell(getattr(row, name)) for name in columns] for row in sweep.rows]
    csv.writer(text, lineterminator="\n").writerows([columns, *lines])
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return int(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def sweep_json(sweep: Sweep, loss: float | None = None) -> str:
    """With the answer to the regulator's question, if `loss` is given."""
    record: dict[str, Any] = {"format": FORMAT}
    record |= {name: getattr(sweep, name) for name in ("norm", "exact", "complete", "basis")}
    record["principal_breakpoints"] = sweep.principal_breakpoints if sweep.exact else None
    if sweep.has_agent:
        record["agent_breakpoints"] = sweep.agent_breakpoints if sweep.exact else None
        record["truthful_agent_payoff"] = sweep.truthful_agent_payoff
        record["uninformed_agent_payoff"] = sweep.uninformed_agent_payoff
        record["agent_peak"] = sweep.agent_peak and sweep.agent_peak.budget
    if loss is not None:
        record |= {"agent_loss": loss, "safe_budget": sweep.safe_budget(loss), "safe_ranges": sweep.safe_ranges(loss)}
    columns = _columns(sweep)
    record["rows"] = [{name: cell for name, cell in asdict(row).items() if name in columns} for row in sweep.rows]
    return dumps(record) + "\n"
