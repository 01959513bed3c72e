"""What all plots share: axes to draw on, literal text, and saving."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError, printable, require_extra
from ...files.atomic import FilePath, check_output, replacing
from ...files.text import shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = (".png", ".svg", ".pdf")
_SIZE = (6.4, 4.8)


def axes(ax: Axes | None, size: tuple[float, float] = _SIZE) -> Axes:
    """The caller's axes, or new ones that `pyplot.show()` and notebooks will display."""
    if ax is not None:
        return ax
    return require_extra("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained").add_subplot()


def file_axes(size: tuple[float, float] = _SIZE) -> Axes:
    """Axes for a figure that is only saved, and so needs neither pyplot nor a display."""
    return require_extra("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained").add_subplot()


def literal(text: object) -> str:
    """Users' text, which matplotlib must not take for mathematics."""
    return printable(text).replace("$", r"\$")


def check_plot(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse, before any work, a plot that could not be saved."""
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{shown(path)}: a plot's name must end in {', '.join(FORMATS)}")
    check_output(path, inputs)
    require_extra("matplotlib", "plot")


def save(figure: Any, path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    with replacing(path, inputs) as draft:
        figure.savefig(draft, dpi=120)
