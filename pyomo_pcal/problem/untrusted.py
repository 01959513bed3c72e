"""The bound that a certificate proves when anyone may have written it.

In exact arithmetic, any numbers give a valid bound. In floating point, huge terms that cancel can wipe out the
utilities, and a huge slope can turn a threshold's last digit into a proof. So here each term is raised by what
round-off could have taken from it, in proportion to its own size. An honest certificate has no huge terms.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from .certificate import Certificate, upper_bound
from .group_certificate import GroupCertificate
from .knot_profits import group_bound
from .problem import Problem
from .spaces.refusals import why_refused

# As a share of a term's size. It covers a sum over a thousand groups, a power, and a theta that misses its threshold.
TERM_ROUND_OFF = 2.0**-42
_GROUPS_COVERED = 1000
_LARGEST_NUMBER = 1e200  # far above any that an instance can need, and far from overflow
_DAMAGED = "it is incomplete, or has a number that is out of range"
_TOO_STEEP = "its numbers are so large that round-off could hide a gap"


def certified_bound(
    problem: Problem, claims: Mapping[str, Any], earned: float, tolerance: float
) -> tuple[float | None, list[str]]:
    """A bound within the tolerance of `earned`, if a certificate among the claims proves one; else notes on why not.

    One that is sound, and just does not prove this much, gets no note.
    """
    notes = []
    round_off = TERM_ROUND_OFF * max(len(problem.scopes) / _GROUPS_COVERED, 1)
    for key, bound_with in _certificates(problem, claims):
        if bound_with is None:
            notes.append(f"its {key} is ignored: {_DAMAGED}")
            continue
        with np.errstate(all="ignore"):
            bound = bound_with(round_off)
            if abs(bound - earned) <= tolerance:
                return bound, []
            if not (math.isfinite(bound) and bound - bound_with(0.0) <= tolerance / 2):
                notes.append(f"its {key} is ignored: {_TOO_STEEP}")
    return None, notes


def _certificates(problem: Problem, claims: Mapping[str, Any]) -> Iterator[tuple[str, Callable[[float], float] | None]]:
    """Each one's key, and its bound as a function of the round-off allowed for; None if it cannot be used."""
    if (plain := claims.get("certificate")) is not None:
        yield "certificate", partial(upper_bound, problem, plain) if _is_in_range(plain) else None
    if why_refused("knots", problem.space.named_outcomes):
        return
    for key in ("group_certificate", "safeguard_certificate"):
        if (record := claims.get("details", {}).get(key)) is not None:
            proof = GroupCertificate.from_record(problem, record)
            is_usable = proof is not None and _are_moderate(proof.slopes, proof.prices, proof.cost_prices)
            yield key, partial(group_bound, problem, proof) if proof and is_usable else None


def _is_in_range(certificate: Certificate) -> bool:
    prices = [certificate.budget_price, *(certificate.cost_prices or {}).values()]
    if certificate.multipliers is not None:
        prices = np.append(prices, certificate.multipliers).tolist()
    return _are_moderate(certificate.slopes, prices) and min(prices) >= 0


def _are_moderate(*arrays: Any) -> bool:
    return all(np.all(np.abs(array) <= _LARGEST_NUMBER) for array in arrays)
