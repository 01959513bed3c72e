"""The reliability diagram of a solution or an audit, and a file with every picture of a solution."""

from functools import partial

from ...errors import require_extra
from ...files.atomic import FilePath
from ...forecasts.findings import Audit
from ...problem.instance import Instance
from ...problem.solution import Solution
from ...theory.envelope import why_no_envelope
from .audit import draw_audit
from .envelope import plot_envelope
from .figure import Axes, save
from .figure import check_plot as check_plot
from .groups import plot_groups
from .signals import SIZE, draw_reliability


def plot_reliability(result: Solution | Audit, *, ax: Axes | None = None) -> Axes:
    """Draw what happens against what was predicted, and return the axes. Calibration lies on the diagonal.

    Args:
        result: A solution has a disc per signal, whose area is its mass. An audit's bins have exact 95% bars.
        ax: The axes to draw on; by default, those of a new figure.

    Raises:
        InputError: The solution has no predictor, or matplotlib is not installed.
    """
    return draw_audit(result, ax) if isinstance(result, Audit) else draw_reliability(result, ax)


def save_plot(instance: Instance, solution: Solution, path: FilePath) -> None:
    """Every panel that applies, side by side."""
    panels = [partial(plot_reliability, solution)]
    # P-ActRec has no certificate under determinism or an extension, where Γ would be for another problem.
    is_plain = solution.certificate is not None or solution.method != "actrec"
    if is_plain and not why_no_envelope(instance.replace(norm=solution.norm)):
        panels.append(partial(plot_envelope, instance, solution))
    if instance.groups:
        panels.append(partial(plot_groups, instance, solution))
    size = (SIZE[0] * len(panels), SIZE[1])
    figure = require_extra("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    for draw, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        draw(ax=ax)
    save(figure, path)
