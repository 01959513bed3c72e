from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import DATA, prosecutor

import pyomo_pcal as pcal


def check(executor):
    instances = [prosecutor(), DATA / "missing.dat", DATA / "win_win.dat", *[prosecutor(norm=2)] * 3]
    with pytest.warns(pcal.PcalWarning, match="margin drops it"):
        first, failed, third, *rest = pcal.solve_many(instances, executor=executor, solver="highs", margin=1e-9)
    assert first.payoff == pytest.approx(0.7)
    assert isinstance(failed, pcal.InputError)
    assert third.status == "optimal"
    assert [solution.payoff for solution in rest] == pytest.approx([0.68262087] * 3)


def test_one_after_another():
    check(None)


def test_in_threads():
    with ThreadPoolExecutor(3) as executor:
        check(executor)


def test_on_a_dask_cluster():
    from distributed import Client, LocalCluster

    settings = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        check(client.get_executor())
