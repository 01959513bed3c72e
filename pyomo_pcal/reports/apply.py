"""What `apply` did, as a report and as a record for JSON."""

from ..forecasts.serving.applying import Applied
from .text import Section, columns_read


def apply_record(applied: Applied) -> dict[str, object]:
    names = list(applied.names)
    counts = {"rows": applied.rows, "fallback_rows": applied.fallback_rows}
    return {"format": 1, **counts, "columns": names, "input_columns": applied.input_columns}


def apply_sections(applied: Applied) -> list[Section]:
    added = f"Added {' and '.join(applied.names)} to {applied.rows:,} rows"
    return [
        Section(
            sentences=[
                f"{added}, of which {applied.fallback_rows:,} fit no event.",
                *columns_read(applied.input_columns),
            ]
        )
    ]
