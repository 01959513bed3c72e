"""Questions about the agent alone need no utility for the principal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import checks
from .players import PRINCIPAL_FORMS


def names_a_principal(keywords: Mapping[str, Any]) -> bool:
    return any(keywords.get(form) is not None for form in PRINCIPAL_FORMS)


def with_some_principal(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """An Instance's keywords. If they have no principal, one is added to whom all actions are worth 0."""
    if not names_a_principal(keywords):
        for name, axis in (("agent_utility", 0), ("prediction_low", 0), ("audience_utility", 1)):
            if keywords.get(name) is not None:
                by_action = checks.as_floats(name, keywords[name]).shape[axis : axis + 1]
                return {**keywords, "principal_utility": np.zeros(by_action)}
    return dict(keywords)
