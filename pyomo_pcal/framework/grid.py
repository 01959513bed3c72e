"""The paper's two-layer grid of true means, for an instance."""

from functools import cached_property

from ..problem.compiling import compiled
from ..problem.instance import Instance
from ..problem.problem import Problem
from ..programs.twostep.mean_grid import MeanGrid


class Grid(MeanGrid):
    """{0, δ, 2δ, ...} ∪ Θ ∪ Z, and around each z in Θ ∪ Z the points z ± ε·(δ·(1 + δ)^s)^(1/t), s = 0, 1, ...

    The "printed" local layer stops at s = ⌈2·ln(1/δ)/ln(1 + δ)⌉; the "continued" one goes on until it covers
    [0, 1]. For t = ∞ or ε = 0 the grid is Θ ∪ Z ∪ (Z ± ε), which is exact.

    >>> court = Instance(prior=[0.7, 0.3], theta=[0, 1], agent_utility=[[1, 0], [0, 1]],
    ...                  principal_utility=[0, 1], budget=0.05, norm=2)
    >>> Grid(court, 0.1).size, Grid(court, 0.1, layer="printed").size
    (333, 211)
    """

    def __init__(self, instance: Instance, delta: float, *, layer: str = "continued") -> None:
        self.instance = instance
        super().__init__(compiled(instance), delta, layer=layer)

    @cached_property
    def problem(self) -> Problem:  # type: ignore[override]
        """A grid from an old pickle has only its instance."""
        return compiled(self.instance)
