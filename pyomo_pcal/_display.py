"""Lets a result show its report, when it is printed and in a notebook."""


class Displayed:
    """Results lie below `reports`, so these late imports are the one exception to the package's layers."""

    def __str__(self) -> str:
        from .reports.notebook import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from .reports.notebook import as_html

        return as_html(self)
