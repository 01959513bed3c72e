"""Names on a plot: short, drawable, and never on top of each other."""

from collections.abc import Iterable
from typing import Any

from ...errors import printable
from .figure import Axes

_LONGEST = 24
_FONT_SIZE = 8
_OVERHANG = 30  # points that a label may reach past the right edge
_SIDES = ((-1, 1), (1, -1), (1, 1), (-1, -1))

Box = tuple[float, float, float, float]  # left, bottom, right, top, in points


def label(name: object) -> str:
    """A user's name, with its middle cut if it is long, and with escapes for what no font in use can draw."""
    from matplotlib import font_manager, rcParams

    families = (font_manager.FontProperties(family=[family]) for family in rcParams["font.family"])
    fonts = [font_manager.get_font(font_manager.findfont(family)) for family in families]
    text = printable(name)
    text = text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}…{text[1 - _LONGEST // 2 :]}"
    text = "".join(c if any(font.get_char_index(ord(c)) for font in fonts) else ascii(c)[1:-1] for c in text)
    text = text if len(text) <= _LONGEST else f"{text[: _LONGEST - 1]}…"
    return text.replace("$", r"\$")  # Or matplotlib would take it for mathematics.


def legend_below(ax: Axes, handles: Iterable[Any] | None = None, drop: float = 0.12) -> None:
    """Under the axes, where it hides nothing."""
    entries = ax.get_legend_handles_labels()[0] if handles is None else list(handles)
    columns = 4 if len(entries) == 4 else 3
    ax.legend(
        handles=entries, loc="upper center", bbox_to_anchor=(0.5, -drop), ncol=columns, frameon=False, fontsize="small"
    )


def annotate(ax: Axes, points: list[tuple[float, float, float, str]]) -> None:
    """Label each (x, y, marker radius, text) on its first free side, in order; one with no room goes without."""
    width, height = (side * 72 / ax.figure.dpi for side in (ax.bbox.width, ax.bbox.height))
    (x0, x1), (y0, y1) = ax.get_xlim(), ax.get_ylim()
    places = [((x - x0) / (x1 - x0) * width, (y - y0) / (y1 - y0) * height) for x, y, _, _ in points]
    taken = [(x - r / 2, y - r / 2, x + r / 2, y + r / 2) for (x, y), (_, _, r, _) in zip(places, points, strict=True)]
    for (across, up), (x, y, radius, text) in zip(places, points, strict=True):
        gap = 0.75 * radius + 2
        for right, above in _SIDES:
            left, far = sorted((across + right * gap, across + right * (gap + 0.62 * _FONT_SIZE * len(text))))
            bottom, top = sorted((up + above * gap, up + above * (gap + 1.3 * _FONT_SIZE)))
            box = (left, bottom, far, top)
            fits = min(left, bottom) >= 0 and far <= width + _OVERHANG and top <= height
            if fits and not any(_meet(box, other) for other in taken):
                note = ax.annotate(text, (x, y), (right * gap, above * gap), textcoords="offset points", zorder=6)
                note.set(ha="left" if right > 0 else "right", va="bottom" if above > 0 else "top", size=_FONT_SIZE)
                note.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5})
                taken.append(box)
                break


def _meet(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]
