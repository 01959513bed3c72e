"""What `apply` did, as a report and as a record for JSON."""

from ..forecasts.applying import Applied
from .text import Section


def apply_record(applied: Applied) -> dict[str, object]:
    names = [column.name for column in applied.added]
    return {"format": 1, "rows": applied.rows, "fallback_rows": applied.fallback_rows, "columns": names}


def apply_sections(applied: Applied) -> list[Section]:
    added = f"Added {' and '.join(column.name for column in applied.added)} to {applied.rows:,} rows"
    return [Section(sentences=[f"{added}, of which {applied.fallback_rows:,} fit no event."])]
