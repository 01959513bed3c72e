from types import SimpleNamespace

from pyomo.environ import AbstractModel, ConcreteModel, Param, Set, SolverFactory

from pyomo_pcal.solvers import pyomo_private as private


def test_this_pyomo_has_the_attributes():
    model = AbstractModel()
    model.GIVEN, model.OPEN = Set(initialize=["a", "b"]), Set()
    model.PAIRS = Set(model.OPEN, dimen=2)
    model.given, model.open = Param(initialize=1), Param()
    assert private.declared_width(model.PAIRS) == 2
    assert [private.declared_members(s) for s in (model.GIVEN, model.OPEN)] == [("a", "b"), None]
    assert [private.has_initializer(c) for c in (model.GIVEN, model.OPEN, model.given, model.open)] == [True, False] * 2
    assert private.options_in(SolverFactory("glpk"), 'a=1 b="x y"') == {"a": 1, "b": "x y"}

    filled = ConcreteModel()
    filled.prior = Param(["a"], initialize=0.9)
    private.overwrite(filled.prior, {"a": 1.0})
    assert filled.prior["a"] == 1


def test_each_use_has_a_fallback():
    bare = SimpleNamespace(ctype=Param)
    assert private.declared_width(bare) is None
    assert private.declared_members(bare) is None
    assert private.has_initializer(bare)
    assert private.last_log(bare) == ""
    assert private.external_function(bare) is None
    assert private.options_in(bare, "a=1 b=x=y") == {"a": "1", "b": "x=y"}
    private.overwrite(SimpleNamespace(mutable=False, is_indexed=lambda: True), {"a": 1.0})
    assert vars(bare) == {"ctype": Param}
