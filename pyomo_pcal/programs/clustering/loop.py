"""What the two searches on clusters share: the incumbent, the loop over rounds, and the way back to the events."""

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
    """Column generation, in which a cluster of events acts as one event. Each round has four steps.

    1. Solve the model on the clusters, each with only its candidate signals.
    2. Read prices from its duals.
    3. Price all the events, which proves a bound for the whole problem.
    4. Refine: split the clusters whose events choose differently, and make their choices candidates.

    `best` holds the best bound and the best predictor. Until `finish`, that predictor is for the clusters `solved`.
    """

    def __init__(self, problem: Problem, run: Run, blueprint: Blueprint) -> None:
        self.problem, self.run, self.blueprint = problem, run, blueprint
        # On clusters a sequence of LPs is several times faster than Ipopt, which is used only if the user chose it.
        self.solver = run.linear_solver() if problem_class(problem) == "nlp" else run.solver("lp")
        self.best = Incumbent.of(problem, run, self.solver.name)
        self.solved = Clusters.whole(problem)

    def close_gap(self, stop_below: float = -math.inf) -> None:
        """Work until the gap is closed, time is up, a finer model cannot help, or the bound is below `stop_below`."""

        def rounds() -> Iterator[None]:
            for _ in self._rounds():
                yield
                if self.best.bound < stop_below:
                    break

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
    def _rounds(self) -> Iterator[None]:
        """Yield before each step 4, which the last round can then skip. End when a step fails or changes nothing."""

    def _offer(self, clusters: Clusters, predictor: Predictor, value: float) -> bool:
        """Keep this predictor for these clusters if it is the best so far, and say whether it is."""
        is_better = value > self.best.value
        if is_better:
            self.best.predictor, self.best.value, self.solved = predictor, value, clusters
        return is_better
