"""Write an instance's model for other tools, as LP, MPS or NL."""

import re
import unicodedata
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.label import ShortNameLabeler
from pyomo.environ import Constraint, Objective

from ..errors import InputError, printable, warn
from ..files.atomic import FilePath, check_output, replacing
from ..problem.instance import Instance
from ..programs.actrec.extensions import Extend
from .abstract_models import concrete_model

_FORMATS = (".lp", ".mps", ".nl")
_LONGEST_NAME = 90  # CBC takes 100 characters, and Pyomo adds five to a row's.
_KEYWORDS = (
    r"(max|min)(imi[sz]e|imum)?|st|subject|such|bounds?|free|gen(erals?)?|int(egers?)?|bin(ary|aries)?|semis?|sos\d?"
    r"|end|e|rhs"
)
_SAFE_NAME = rf"(?i)(?!({_KEYWORDS})$|inf|nan|e\d)[a-z]"


def export(
    instance: Instance,
    path: FilePath,
    *,
    method: str = "actrec",
    margin: float = 0.0,
    deterministic: bool = False,
    predictions: ArrayLike | None = None,
    extend: Extend = None,
) -> None:
    """Write the model of `concrete_model` for other tools.

    Args:
        instance: The problem. The keywords are those of `solve`.
        path: Its suffix names the format: .lp, .mps or .nl.

    Raises:
        InputError: The file cannot be written, or its format cannot hold the model.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"{printable(path)}: a model is written as {', '.join(_FORMATS)}")
    check_output(path)
    model = concrete_model(
        instance, method, extend=extend, deterministic=deterministic, predictions=predictions, margin=margin
    )
    if suffix != ".nl" and not _is_linear(model):
        raise InputError(f"{printable(path)}: this model is nonlinear, which only .nl can hold")
    if note := getattr(model, "note", None):
        warn(note)
    if suffix == ".mps":
        warn("the MPS file says to maximise, which CBC ignores and GLPK refuses; for those, export as .lp")
    with replacing(path) as draft, LoggingIntercept(module="pyomo"):
        # For .nl, names would go to two more files beside it.
        model.write(str(draft), format=suffix[1:], io_options={} if suffix == ".nl" else {"labeler": _labeler()})


def _labeler() -> Any:
    """Users' names as far as every reader takes them: in ASCII, short, distinct, and neither a keyword nor a number."""

    def plain(component: Any) -> str:
        letters = "".join(c for c in unicodedata.normalize("NFKD", component.name) if not unicodedata.combining(c))
        return re.sub(r"[^\w()]", "_", letters.translate(str.maketrans("[]", "()")), flags=re.ASCII)

    return ShortNameLabeler(_LONGEST_NAME, "_", labeler=plain, prefix="x_", legalRegex=_SAFE_NAME)


def _is_linear(model: Any) -> bool:
    bodies = [row.body for row in model.component_data_objects(Constraint, active=True)]
    return all(
        e.polynomial_degree() in (0, 1) for e in (*bodies, *model.component_data_objects(Objective, active=True))
    )
