"""The least floor on skill that is proven to keep the worst harm within a cap.

The worst harm is concave in the floor, never rises with it, and is 0 at a floor of 1. It is close to a power of
1 − floor, and each solve's price gives its slope. So Newton's method on the logarithms needs few solves.
"""

import math
import time

import numpy as np

from ...errors import SolveError, collected_warnings, warn
from ...problem.predictor import truthful_actions
from .adversary import Adversary, Attack

_PRECISION = 1e-6  # of the harm as a share of the cap, and of the floor as a share of its distance from 1
_PRECISION_OF_NONE = 1e-3  # of the floor, while closing in on the most skill that a margin allows
_ALL_BUT_TRUTHFUL = 1 - 1e-8  # A higher floor is lost in the solvers' tolerance.
_MOST_SOLVES = 40
_LONGEST_STEP = 10  # as a multiple of the step that the chord would take


def least_floor(adversary: Adversary, without_floor: Attack, max_harm: float) -> float | None:
    """For a cap that the budgets alone do not keep. None if no floor that a predictor can meet is enough."""
    problem = adversary.problem
    can_tell_truth = bool(np.all(truthful_actions(problem)[problem.prior > 0] >= 0))  # A margin can forbid it.
    enough = 1.0 if can_tell_truth else None
    # Mixed with enough of the truth, a harmful predictor meets any floor below 1 and still does some harm.
    if math.isinf(without_floor.harm) or not problem.variance or (max_harm == 0 and can_tell_truth):
        return enough
    skill = without_floor.solution.skill
    low, high = 0.0 if skill is None else skill, 1.0
    floor = _first_floor(adversary, low, without_floor, max_harm)
    for _ in range(_MOST_SOLVES):
        if time.monotonic() >= adversary.deadline:
            break
        precision = _PRECISION if enough is not None else _PRECISION_OF_NONE
        if high - low <= precision * (1 - low) or low >= _ALL_BUT_TRUTHFUL:
            return enough
        if not low < floor < high:
            floor = (low + high) / 2
        try:
            attack = adversary.attack(floor)
        except SolveError:  # As at the very edge of what a margin allows. What is proven so far still stands.
            break
        if attack.bound > max_harm:
            low = floor
        elif not attack.solution.found:
            high = floor
        elif max_harm - attack.bound <= _precision(attack, max_harm):
            return floor
        else:
            high = enough = floor
        floor = _next_floor(floor, attack, max_harm)
        if not attack.price:  # Where the harm is flat, the chord alone could creep.
            floor = max((low + high) / 2, floor)
    warn("the search for the least floor on skill stopped early, so a lower one may be enough")
    return enough


def _first_floor(adversary: Adversary, skill: float, without_floor: Attack, max_harm: float) -> float:
    """With groups, the floor that would be enough without them. It is quick to find, and often the answer."""
    if not adversary.problem.group_members:
        return _next_floor(skill, without_floor, max_harm)
    relaxed = adversary.without_groups
    with collected_warnings():
        floor = least_floor(relaxed, relaxed.attack(None), max_harm)
    return math.nan if floor is None else floor


def _precision(attack: Attack, max_harm: float) -> float:
    """How near to the cap it is worth bringing the bound."""
    return min(max(2 * (attack.bound - attack.harm), _PRECISION * max_harm), max_harm)


def _next_floor(floor: float, attack: Attack, max_harm: float) -> float:
    """NaN if the attack points nowhere. The aim is just inside the cap, so that the search ends on the proven side."""
    if not (attack.solution.found and 0 < attack.bound < math.inf and max_harm > 0):
        return math.nan
    room = 1 - floor
    log_ratio = math.log((max_harm - _precision(attack, max_harm) / 2) / attack.bound)
    power = attack.price * room / attack.bound if attack.price else 1.0  # A power of 1 is the chord to (1, 0).
    longest = abs(log_ratio) + math.log(_LONGEST_STEP)
    step = min(max(log_ratio / power, -longest), longest)
    return min(1 - room * math.exp(step), _ALL_BUT_TRUTHFUL)
