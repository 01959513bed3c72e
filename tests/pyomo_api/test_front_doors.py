"""Our models and solvers through Pyomo's own tools."""

import json
import math
import os
import subprocess
import sys

import highspy
import pyomo.environ as pyo
import pytest
from helpers import DATA, ROOT, prosecutor
from pyomo.opt import SolverResults

import pyomo_pcal as pcal

METHODS = {
    "p_actrec": "actrec",
    "lp_twostep_plus": "twostep-plus",
    "lp_disc_twostep_plus": "fptas",
    "lp_twostep": "twostep",
}


def filled(name="prosecutor", **keywords):
    return pcal.abstract_model(**keywords).create_instance(str(DATA / f"{name}.dat"))


def pyomo_solve(folder, *arguments, encoding="utf-8"):
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", *map(str, arguments)]
    console = os.environ | {"PYTHONIOENCODING": encoding}
    run = subprocess.run(command, cwd=folder, capture_output=True, encoding=encoding, env=console)
    assert "ERROR" not in run.stdout + run.stderr
    return " ".join(run.stdout.split())


@pytest.mark.parametrize("name", ["prosecutor", "win_win", "spikes", "binary_action", "lender", "clinic", "two_events"])
def test_stock_create_instance_gives_the_same_optimum(name):
    model = filled(name)
    pyo.SolverFactory("highs" if model.instance.norm == 1 else "pcal_actrec").solve(model)
    expected = pcal.solve(pcal.read(DATA / f"{name}.dat"), solver="highs")
    assert pyo.value(model.objective) == pytest.approx(expected.payoff, rel=1e-6)


def test_stock_create_instance_rescales_priors_and_reads_defaults(tmp_path):
    (tmp_path / "x.dat").write_text(
        "param budget := 1/20; param norm := inf; set EVENTS := a b c; set ACTIONS := no yes;"
        "param prior default 0.3333 := a 0.3333; param theta := a 0 b 0 c 1;"
        "param agent_utility: 0 1 := no 1 0 yes 0 1; param principal_utility default 0 := yes 1;"
    )
    with pytest.warns(pcal.PcalWarning, match="rescaled"):
        model = pcal.abstract_model().create_instance(str(tmp_path / "x.dat"))
    pyo.SolverFactory("highs").solve(model)
    assert sum(pyo.value(rate) for rate in model.action_rate.values()) == pytest.approx(1, abs=1e-12)
    assert pyo.value(model.payoff) == pytest.approx(1 / 3 / 0.45)


@pytest.mark.parametrize("file", METHODS)
def test_pyomo_solve_prints_the_predictor(tmp_path, file):
    output = pyomo_solve(tmp_path, ROOT / "models" / f"{file}.py", DATA / "prosecutor.dat", "--solver=highs")
    assert "Principal's payoff 0.7 " in output
    assert "0.5 0.428571 convict" in output


def test_pyomo_solve_runs_an_extension_whose_data_has_fractions(tmp_path):
    (tmp_path / "capped.py").write_text(
        "import pyomo_pcal as pcal\n"
        f"model = pcal.abstract_model(extend={str(ROOT / 'models' / 'rate_cap.py')!r})\n"
        "pyomo_postprocess = pcal.print_predictor\n"
    )
    (tmp_path / "cap.dat").write_text("param rate_cap := convict 2/5;")
    output = pyomo_solve(tmp_path, "capped.py", DATA / "prosecutor.dat", "cap.dat", "--solver=highs")
    assert "Principal's payoff 0.4 " in output


def test_an_extensions_params_read_numbers_as_the_packages_reader_does(tmp_path):
    def declare(model):
        model.share = pyo.Param(within=pyo.UnitInterval)
        model.cost = pyo.Param(model.ACTIONS)
        model.label = pyo.Param(within=pyo.Any)

    data = "param share := 1/5; param cost default 1/4 := convict inf; param label := 1/2;"
    (tmp_path / "x.dat").write_text((DATA / "prosecutor.dat").read_text() + data)
    stock = pcal.abstract_model(extend=declare).create_instance(str(tmp_path / "x.dat"))
    for m in (stock, pcal.concrete_model(pcal.read(tmp_path / "x.dat", extend=declare), extend=declare)):
        assert (m.share.value, m.cost["acquit"], m.cost["convict"], m.label.value) == (0.2, 0.25, math.inf, "1/2")


@pytest.mark.parametrize(
    ("condition", "cause"), [("other", "ended without an optimum"), ("infeasible", "no point meets all")]
)
def test_a_failed_solve_on_a_grid_claims_no_predictor(condition, cause, capsys):
    results = SolverResults()
    results.solver.termination_condition = pyo.TerminationCondition(condition)
    pcal.print_predictor(None, filled("lender_groups"), results)
    output = capsys.readouterr().out
    assert "There is no predictor" in output and cause in output and "is feasible" not in output


def test_pyomo_solve_prints_to_a_console_that_lacks_a_names_letters(tmp_path):
    pcal.write(prosecutor(actions=["Łódź", "café"], norm=2, delta=0.3), tmp_path / "x.dat")
    output = pyomo_solve(tmp_path, ROOT / "models" / "lp_twostep_plus.py", "x.dat", "--solver=highs", encoding="cp1252")
    assert r"\u0141ód\u017a" in output and "café" in output and "grid" in output


@pytest.mark.parametrize("method", METHODS.values())
def test_a_model_is_displayed_in_ascii(method, capsys):
    filled(method=method).pprint()
    assert capsys.readouterr().out.isascii()


@pytest.mark.parametrize(("file", "data"), [("p_actrec", "lender_groups"), ("lp_twostep_plus", "two_events")])
def test_a_model_on_a_grid_says_so(tmp_path, file, data):
    assert "grid" in pyomo_solve(tmp_path, ROOT / "models" / f"{file}.py", DATA / f"{data}.dat", "--solver=highs")


@pytest.mark.needs("ipopt")
def test_pyomo_solve_runs_ipopt_with_options(tmp_path):
    model, data = ROOT / "models" / "p_actrec.py", DATA / "clinic.dat"
    payoff = pcal.solve(pcal.read(data)).payoff
    assert f"payoff {payoff:.6g} " in pyomo_solve(
        tmp_path, model, data, "--solver=pcal_ipopt", "--solver-options=tol=1e-9"
    )
    assert "no predictor" in pyomo_solve(tmp_path, model, data, "--solver=pcal_ipopt", "--solver-options=max_iter=1")
    solvers = [{"solver name": "pcal_ipopt", "options": {"max_iter": 1}}]
    config = {"model": {"filename": str(model)}, "data": {"files": [str(data)]}, "solvers": solvers}
    (tmp_path / "c.json").write_text(json.dumps(config))
    assert "no predictor" in pyomo_solve(tmp_path, "c.json")


@pytest.mark.needs("ipopt")
def test_the_registered_bridge_loads_values_and_duals():
    model = filled()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("pcal_ipopt").solve(model, load_solutions=False)
    assert pyo.value(model.payoff) == 0.5  # still the starting point
    model.solutions.load_from(results)
    assert (pyo.value(model.payoff), model.dual[model.calibration]) == pytest.approx((0.7, 2))


@pytest.mark.parametrize("method", METHODS.values())
def test_each_method_is_a_registered_solver(method):
    model = filled()
    model.budget = 0.1
    results = pyo.SolverFactory(f"pcal_{method.replace('-', '_')}").solve(model, options={"gap": "1e-6"})
    assert results.solver.status == "ok"
    assert (model.pcal_solution.method, pyo.value(model.payoff)) == (method, pytest.approx(0.8))


def test_a_change_to_a_filled_model_is_honoured_or_refused():
    model = filled("two_events")
    model.cap = pyo.Constraint(expr=model.action_rate["stay"] <= 0.75)
    pyo.SolverFactory("pcal_actrec").solve(model, options={"solver": "highs"})
    assert (model.pcal_solution.status, pyo.value(model.payoff)) == ("optimal", pytest.approx(0.75))
    with pytest.raises(pcal.InputError, match="has been changed"):
        pyo.SolverFactory("pcal_fptas").solve(model)


def test_the_entry_point_is_light():
    code = "import sys, pyomo.environ; old = set(sys.modules); import pyomo_pcal.plugin; print(*set(sys.modules) - old)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {name.removeprefix("pyomo_pcal") for name in loaded.split()} == {
        "",
        "._moved",
        ".plugin",
        ".pyomo_api",
        ".pyomo_api.factory",
    }


@pytest.mark.filterwarnings("ignore:the MPS file")
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("events", [["innocent", "guilty"], ["a b", "a_b"], ["é", "日本\nend"]])
@pytest.mark.parametrize(
    ("keywords", "payoff"), [({}, 0.7), ({"deterministic": True}, 0.3), ({"method": "twostep"}, 0.7)]
)
def test_an_exported_model_has_the_same_optimum(tmp_path, suffix, events, keywords, payoff):
    pcal.export(prosecutor(events=events), tmp_path / f"m.{suffix}", **keywords)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / f"m.{suffix}"))
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(payoff)


def test_a_nonlinear_model_is_exported_as_nl_only(tmp_path):
    with pytest.raises(pcal.InputError, match="nonlinear"):
        pcal.export(prosecutor(norm=2), tmp_path / "m.lp")
    pcal.export(prosecutor(norm=2), tmp_path / "m.nl")
    assert [(path.name, path.read_text()[0]) for path in tmp_path.iterdir()] == [("m.nl", "g")]


@pytest.mark.needs("glpk")
@pytest.mark.needs("cbc")
@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize("events", [["Łódź", "Lodz"], ["日本", "中国"], ["x" * 300, "x" * 301], ["a b", "a\\b:\n<="]])
def test_glpk_and_cbc_read_an_export_whatever_the_names(tmp_path, events, deterministic):
    def badly_named(model):
        for name in ("end", "Free", "inflow", "e1", "2nd", "_", "żółw", "st", "bin"):
            model.add_component(name, pyo.Var(within=pyo.Binary))
            model.add_component(f"{name} on", pyo.Constraint(rule=lambda m, *, name=name: m.component(name) >= 0.5))

    path, payoff = tmp_path / "m.lp", 0.3 if deterministic else 0.7
    pcal.export(prosecutor(events=events), path, extend=badly_named, deterministic=deterministic)
    assert path.read_bytes().isascii() and "(overall)_obedience" in path.read_text()
    subprocess.run(["glpsol", "--lp", path, "-o", tmp_path / "out"], check=True, capture_output=True)
    assert f"objective = {payoff} (MAX" in (tmp_path / "out").read_text()
    log = subprocess.run(["cbc", path, "solve"], check=True, capture_output=True, text=True).stdout
    assert f"{payoff:.8f}" in log and "###" not in log
