"""What all plots share: axes to draw on, literal text, and saving."""

import io
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from ...errors import require_extra
from ...files.atomic import FilePath, check_output, check_suffix, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:  # Every public name must exist without the `plot` extra.
    Axes = object

SIZE = (6.4, 4.8)


class Picture(NamedTuple):
    """One panel, not yet drawn, for a figure or a page."""

    description: str
    size: tuple[float, float]
    draw: Callable[..., object]
    """It takes the keyword `ax`."""


def axes(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """The caller's axes, or new ones that `pyplot.show()` and notebooks will display."""
    if ax is not None:
        return ax
    return require_extra("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained").add_subplot()


def file_axes(size: tuple[float, float] = SIZE) -> Axes:
    """Axes for a figure that is only saved, and so needs neither pyplot nor a display."""
    return file_figure(figsize=size, layout="constrained").add_subplot()


def file_figure(**options: Any) -> Any:
    return require_extra("matplotlib.figure", "plot").Figure(**options)


def check_plot(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse, before any work, a plot that could not be saved."""
    check_suffix(path, "a plot", ".png", ".svg", ".pdf")
    check_output(path, inputs)
    require_extra("matplotlib", "plot")


def save(figure: Any, path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    with replacing(path, inputs) as draft:
        content = io.BytesIO()  # After a failed write, matplotlib's PDF writer raises errors of its own.
        figure.savefig(content, dpi=120, format=draft.suffix[1:].lower() or None)
        draft.write_bytes(content.getbuffer())
