"""Our solvers for Pyomo's SolverFactory. This imports only what Pyomo has loaded already, and does no work itself."""

from typing import Any

from pyomo.opt import OptSolver, SolverFactory

_SOLVERS = {
    "pcal_ipopt": "Ipopt through cyipopt, for any smooth model",
    "pcal_actrec": "Persuasive calibration by P-ActRec, checked, for every norm",
    "pcal_twostep_plus": "Persuasive calibration by LP-TwoStep+",
    "pcal_fptas": "Persuasive calibration by the FPTAS",
    "pcal_twostep": "Persuasive calibration by LP-TwoStep",
}


class RegisteredSolver(OptSolver):
    registered_as = ""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(type=self.registered_as, **keywords)

    def available(self, exception_flag: bool = True) -> bool:
        from ..solvers.ipopt import is_installed

        return self.registered_as != "pcal_ipopt" or is_installed()

    def solve(self, model: Any, **keywords: Any) -> Any:
        from ..solvers.pyomo_private import options_in
        from .keywords import Call
        from .registered_solvers import solve_registered

        given = {**(keywords.get("options") or {}), **(keywords.get("solver_options") or {})}
        options = {**self.options, **options_in(self, keywords.get("options_string") or ""), **given}
        return solve_registered(self.registered_as, model, Call.of(self.registered_as, options, keywords))


def register() -> None:
    for name, doc in _SOLVERS.items():
        SolverFactory.register(name, doc=doc)(type(name, (RegisteredSolver,), {"registered_as": name}))
