"""The reliability diagram of a solution or an audit, and a file with every picture of a solution."""

from functools import partial

from ...errors import require_extra
from ...files.atomic import FilePath
from ...forecasts.auditing.findings import Audit
from ...problem.compiling import compiled
from ...problem.instance import Instance
from ...problem.solution import Solution
from ...theory.envelope import why_no_envelope
from .audience import plot_audience
from .audit import audit_figure, audit_pictures
from .envelope import plot_envelope
from .figure import Axes, Picture, file_figure, save
from .figure import check_plot as check_plot
from .groups import plot_groups
from .signals import SIZE, draw_reliability
from .simplex import plot_simplex


def plot_reliability(result: Solution | Audit, *, ax: Axes | None = None) -> Axes:
    """Draw what happens against what was predicted, and return the axes. Calibration lies on the diagonal.

    Args:
        result: A solution has a disc per signal and named outcome, whose area is the signal's mass. An audit's bins
            have exact 95% bars.
        ax: The axes to draw on; by default, those of a new figure, which also has a panel for each group of an audit.

    Raises:
        InputError: The solution has no predictor, or matplotlib is not installed.
    """
    if not isinstance(result, Audit):
        return draw_reliability(result, ax)
    if ax is None:
        return audit_figure(result, require_extra("matplotlib.pyplot", "plot").figure).axes[0]
    audit_pictures(result)[0].draw(ax=ax)
    return ax


def solution_pictures(instance: Instance, solution: Solution) -> list[Picture]:
    """Every panel that applies."""
    panels = {"Each signal's true mean against its prediction": partial(plot_reliability, solution)}
    if len(instance.outcomes or ()) == 3:
        panels = {"The agent's regions, the events and the signals": partial(plot_simplex, instance, solution)} | panels
    # P-ActRec has no certificate under determinism or an extension, where Γ would be for another problem.
    is_plain = solution.certificate is not None or solution.method != "actrec"
    if is_plain and not why_no_envelope(compiled(instance.replace(norm=solution.norm))):
        panels["The principal's utility under its envelope"] = partial(plot_envelope, instance, solution)
    if instance.groups:
        panels["Each group's ECE beside its budget"] = partial(plot_groups, instance, solution)
    if instance.audience:
        panels["Each kind's harm against its threshold"] = partial(plot_audience, instance, solution)
    return [Picture(description, SIZE, draw) for description, draw in panels.items()]


def save_plot(instance: Instance, solution: Solution, path: FilePath) -> None:
    """The panels side by side."""
    panels = solution_pictures(instance, solution)
    figure = file_figure(figsize=(SIZE[0] * len(panels), SIZE[1]), layout="constrained")
    for panel, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        panel.draw(ax=ax)
    save(figure, path)
