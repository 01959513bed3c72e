"""Importing this registers our solvers with Pyomo's SolverFactory; the `pyomo` command does so by itself.

Every run of `pyomo` loads this module, and fails if it does. So it imports only what Pyomo has loaded already,
and the work lives in `methods.registered`.
"""

from contextlib import suppress
from typing import Any

_SOLVERS = {
    "pcal_ipopt": "Ipopt through cyipopt, for any smooth model",
    "pcal_actrec": "Persuasive calibration by P-ActRec, checked, for every norm",
    "pcal_twostep_plus": "Persuasive calibration by LP-TwoStep+",
    "pcal_fptas": "Persuasive calibration by the FPTAS",
    "pcal_twostep": "Persuasive calibration by LP-TwoStep",
}

with suppress(Exception):
    from pyomo.opt import OptSolver, SolverFactory

    class RegisteredSolver(OptSolver):
        registered_as = ""

        def __init__(self, **keywords: Any) -> None:
            super().__init__(type=self.registered_as, **keywords)

        def available(self, exception_flag: bool = True) -> bool:
            from .solvers.ipopt import is_installed

            return self.registered_as != "pcal_ipopt" or is_installed()

        def solve(self, model: Any, **keywords: Any) -> Any:
            from .pyomo_api.registered_solvers import solve_registered

            given = keywords.pop("options", None) or {}
            options = {**self.options, **self._options_string_to_dict(keywords.pop("options_string", "")), **given}
            return solve_registered(self.registered_as, model, options, **keywords)

    for _name, _doc in _SOLVERS.items():
        SolverFactory.register(_name, doc=_doc)(type(_name, (RegisteredSolver,), {"registered_as": _name}))
