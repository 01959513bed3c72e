"""A report as one HTML page that needs no other file, runs no script and makes no request."""

import base64
import hashlib
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

from .. import __version__
from ..errors import printable, require_extra
from ..files.atomic import FilePath, check_output, check_suffix, write_text
from ..files.text import Piped, opened
from .plots.figure import Picture, file_figure
from .text import Cells, Section, cell

_PIXELS = 96  # to the inch, in CSS
_LONGEST_UNBROKEN = 20
_STYLE = """
body { font: 1rem/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 56rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.5rem; line-height: 1.25 }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem; break-after: avoid }
.answer { font-size: 1.2rem; padding: .75rem 1rem; border-left: .3rem solid #0072b2; background: #f1f6fa }
/* A shadow on the right shows that a table scrolls. The white layer moves with it, and covers the shadow at the end. */
.table { overflow-x: auto; margin: .5rem 0 1.25rem;
  background: linear-gradient(#fff, #fff) right / 1rem 100% no-repeat local,
    linear-gradient(to right, #fff0, #999) right 1px top / .75rem 100% no-repeat }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .2rem 1.25rem .2rem 0; border-bottom: 1px solid #ddd }
th:last-child, td:last-child { padding-right: 0 }
th { border-color: #555; vertical-align: bottom }
td { white-space: pre-wrap }
td.long { overflow-wrap: anywhere; min-width: 7rem }
tr, img, footer { break-inside: avoid }
img { max-width: 100%; height: auto; vertical-align: top; margin-bottom: .75rem }
.pictures { margin-top: 1.5rem }
.note, footer { color: #555; font-size: .9rem }
@media (max-width: 32rem) { html { font-size: 90% } table { font-size: .78rem } th, td { padding-right: .45rem } }
@media print { html { font-size: 9.5pt } body { margin: 0; max-width: none } img { zoom: .8; max-width: 49% }
  .table { overflow: visible; background: none; break-inside: avoid }
  .table:has(tr:nth-child(20)) { break-inside: auto } footer { break-before: avoid } }
"""
_FRAGMENT_STYLE = """
.pcal-report h2 { font-size: 1.1em }
.pcal-report table { margin-left: 0 }
.pcal-report th, .pcal-report td { text-align: left !important; white-space: pre-wrap }
"""


class Page(NamedTuple):
    """The parts appear in this order."""

    title: str
    answer: str
    sections: Iterable[Section]
    pictures: Sequence[Sequence[Picture]]
    """Each run of pictures starts on a new line."""
    method: Sequence[str]


def check_page(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse, before any work, a page that could not be saved."""
    check_suffix(path, "a report", ".html", ".htm")
    check_output(path, inputs)
    require_extra("matplotlib", "plot")


def save_page(page: Page, path: FilePath, inputs: Sequence[FilePath]) -> None:
    sources = {str(source): _checksum(source) for source in inputs}.items()
    provenance = Section(header=("input", "SHA-256"), rows=list(sources), notes=[f"Made by pyomo-pcal {__version__}."])
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; """
        """style-src 'unsafe-inline'">""",
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_tag('title', page.title)}\n<style>{_STYLE}</style>\n</head>\n<body>\n<main>",
        _tag("h1", page.title),
        _tag("p", page.answer, "answer"),
        *(line for section in page.sections for line in _section(section)),
        *(f'<div class="pictures">{"".join(map(_image, run))}</div>' for run in page.pictures if run),
        _tag("h2", "Method"),
        *(_tag("p", paragraph) for paragraph in page.method),
        "</main>\n<footer>",
        *_section(provenance),
        "</footer>\n</body>\n</html>\n",
    ]
    write_text(path, "\n".join(lines), inputs)


def fragment(sections: Iterable[Section]) -> str:
    """For a notebook. The classes stop MathJax from reading a name between two dollar signs as a formula."""
    lines = [line for section in sections for line in _section(section)]
    opening = '<div class="pcal-report tex2jax_ignore mathjax_ignore">'
    return "\n".join([opening, f"<style>{_FRAGMENT_STYLE}</style>", *lines, "</div>"])


def _tag(tag: str, text: str, style: str = "") -> str:
    """All text reaches the page through here, or through `_image`."""
    attributes = f" class={style!r}" if style else ""
    return f"<{tag}{attributes}>{escape(printable(text))}</{tag}>"


def _section(section: Section) -> Iterator[str]:
    if section.title:
        yield _tag("h2", section.title)
    if section.sentences:
        yield _tag("p", " ".join(section.sentences))
    if section.rows:
        width = max(map(len, [section.header, *section.rows]))
        yield '<div class="table"><table>'
        if section.header:
            yield f"<thead>{_row('th', section.header, width)}</thead>"
        yield from (_row("td", row, width) for row in section.rows)
        yield "</table></div>"
    yield from (_tag("p", note, "note") for note in section.notes)


def _row(tag: str, cells: Cells, width: int) -> str:
    texts = [*map(cell, cells), *[""] * (width - len(cells))]
    tags = [_tag(tag, text, "long" if len(text) > _LONGEST_UNBROKEN else "") for text in texts]
    return f"<tr>{''.join(tags)}</tr>"


def _image(picture: Picture) -> str:
    """As PNG, whose size does not grow with the number of points, and at twice the screen's density."""
    figure = file_figure(figsize=picture.size, layout="constrained")
    picture.draw(ax=figure.add_subplot())
    figure.savefig(content := io.BytesIO(), format="png", dpi=2 * _PIXELS, metadata={"Software": None})
    width, height = (round(side * _PIXELS) for side in picture.size)
    source = f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
    return f'<img alt="{escape(printable(picture.description))}" width="{width}" height="{height}" src="{source}">'


def _checksum(path: FilePath) -> str:
    if not isinstance(path, Piped) and not os.path.isfile(path):
        return "none, since it cannot be read twice"
    digest = hashlib.sha256()
    with opened(path) as content:
        while block := content.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
