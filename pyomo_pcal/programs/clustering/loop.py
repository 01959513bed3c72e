"""Solve on clusters, price every event with the duals, split the clusters that disagree, and repeat."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

from ...problem.predictor import Predictor
from ...problem.problem import Problem
from ..actrec.extensions import Blueprint
from ..common.incumbent import Incumbent
from ..common.run import Run, problem_class
from ..reductions.clusters import Clusters

# A bound below this, on an objective that is 0 wherever the constraints hold, proves that they cannot.
INFEASIBLE = -1e-10


class Loop(ABC):
    """`best` holds the best predictor, which is for the clusters `solved`, and the best bound for all events."""

    def __init__(self, problem: Problem, run: Run, blueprint: Blueprint) -> None:
        self.problem, self.run, self.blueprint = problem, run, blueprint
        # Unless the user has chosen Ipopt: on clusters, a sequence of LPs is several times faster.
        self.solver = run.linear_solver() if problem_class(problem) == "nlp" else run.solver("lp")
        self.best = Incumbent.of(problem, run, self.solver.name)
        self.solved = Clusters.whole(problem)

    def close_gap(self, hopeless: float = -math.inf) -> None:
        """Work until the gap is closed, time is up, a finer model cannot help, or the bound is below `hopeless`."""

        def rounds() -> Iterator[None]:
            while self._solve_and_price():
                yield
                if self.best.bound < hopeless or not self._refine():
                    return

        self.best.close_gap(rounds())

    def finish(self) -> Incumbent:
        """The result for the events themselves."""
        best, problem = self.best, self.problem
        if best.predictor is not None:
            best.predictor = self.solved.spread(problem, best.predictor)
        if not best.is_optimal and not self.run.extensions and self.run.predictions is None:
            best.fall_back_on_truth(problem)
        return best

    @abstractmethod
    def _solve_and_price(self) -> bool:
        """Solve the model on the present clusters, and bound all events by its duals. False if it gave none."""

    @abstractmethod
    def _refine(self) -> bool:
        """Choose the next model. False if the prices tell nothing new."""

    def _keep(self, clusters: Clusters, predictor: Predictor, value: float) -> bool:
        if is_better := value > self.best.value:
            self.best.predictor, self.best.value, self.solved = predictor, value, clusters
        return is_better

    def _damping(self, bound: float, gap: float) -> float:
        """Coarse clusters' duals overshoot. How far to go towards them, until a quadratic bound rises by the gap."""
        rise = bound - self.best.bound
        return max(math.sqrt(gap / rise), 1e-3) if 0 < gap < rise else 1.0
