"""The experiments' own code at tiny sizes, held to what is known without it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._paper import eradication, kernels, quadratic, table
from epikol._paper.common import TEST_SEED, draw, study_of
from epikol._paper.results import Results

FILES = Path(__file__).parents[1] / "files"
TINY = {
    kernels: kernels.Sizes(("sis",), sets=2, sweep_sets=1, runs=24, test=8),
    table: table.Sizes(("sir",), runs=(25,), network_runs=(25,), iterations=(2, 5), test=8),
    eradication: eradication.Sizes(runs=24, step=0.2, limits=(0.3, 0.7), finer=(0.1,)),
    quadratic: quadratic.Sizes(phases=(5,), weights=((1.0, 0.01), (10.0, 0.1)), runs=30),
}

pytestmark = pytest.mark.slow


@pytest.fixture
def run(cli, monkeypatch):
    """Run one experiment through the command, and return a reader of its tables."""

    def run(experiment):
        name = experiment.__name__.rpartition(".")[2]
        monkeypatch.setattr(experiment, "QUICK", TINY[experiment])
        outcome = cli("paper", name, "--out", "new/results", "--quick")
        assert (outcome.status, outcome.err) == (0, "")
        files = list(Path("new/results").iterdir())
        assert {file.suffix for file in files} == {".csv", ".png"}
        for file in files:
            assert file.name in outcome.out
            assert file.stem.endswith("_quick")
        assert all(method in outcome.out for method in ("KOL-m", "KOL-∂", "auto"))
        return lambda part="": pd.read_csv(f"new/results/{name}{part}_quick.csv")

    return run


def public_scores(study, runs, seed, method, **options):
    emulator = epikol.fit(draw(study, runs, seed), method, **options)
    scores = epikol.evaluate(emulator, draw(study, 8, TEST_SEED))
    return pytest.approx([scores.stacked, scores.p_err])


def test_kernels_reports_what_fit_and_evaluate_give(run):
    read = run(kernels)
    scores, sweep = read().set_index(["method", "kernel", "set"]), read("_sweep")
    assert len(scores) == 2 * (2 * 9 + 1)
    study = study_of({"kind": "sis", "r0": 4.0}, 100, 1)
    for method, kernel in [("map", "Matérn, tuned"), ("derivative", "NTK, ReLU")]:
        row = scores.loc[method, kernel, 1]
        assert [row.stacked, row.p_err] == public_scores(study, 24, 1, method, kernel=row.spec)

    own = sweep[(sweep.method == "map") & (sweep.kernel == "RBF")].set_index("spec")
    assert scores.spec["map", "RBF, tuned", 0] == own.stacked.idxmin()
    assert scores.spec["map", "RBF", 0] == own[own.in_paper].stacked.idxmin()
    # The sweep has schedules of its own.
    assert own.stacked.min() != scores.stacked["map", "RBF, tuned", 0]
    assert set(sweep[sweep.kernel.str.startswith("NTK")].scale) == {2, 3, 4}
    assert read("_families").family.nunique() == 4


def test_table_runs_both_settings_beside_the_published_figures(run):
    rows = run(table)()
    for setting, (end, step) in {"stated": (5, 0.05), "adjusted": (100, 1)}.items():
        own, study = rows[rows.setting == setting], study_of({"kind": "sir", "r0": 2}, end, step)
        row = own[own.method == "map"].iloc[0]
        assert [row.stacked, row.p_err] == public_scores(study, 25, 0, "map")
        assert (row.paper_error, row.paper_seconds) == (8.3e-2, 0.425)
        network = own[own.method == "network"]
        assert list(network.iterations) == [2, 5]
        assert 0 < network.seconds.iloc[0] < network.seconds.iloc[1]
        assert network.jacobian_error.max() < 1e-5


def test_eradication_prices_each_plan_on_the_equations(run):
    rows = run(eradication)()
    exact = rows[rows.method == "equations"].set_index("u_max").eradication_time
    planned = rows[rows.training.notna()].dropna(subset="true_eradication_time")
    assert len(planned.groupby(["training", "method"])) == 6
    assert (planned.true_eradication_time >= planned.u_max.map(exact) - 1e-9).all()
    assert (planned.true_eradication_time != planned.eradication_time).all()


def test_eradication_on_the_equations_finds_the_known_optima():
    known = pd.read_csv(FILES / "eradication_reference.csv").set_index("u_max").loc[[0, 0.5, 0.52]]
    study = study_of(eradication.FAST_SIR | {"integrator": "rk4"}, 12, 0.01)
    found = pd.DataFrame(eradication._optimum(study, study, limit) for limit in known.index)
    constant = pd.DataFrame(eradication._constant(study, list(known.index)))
    np.testing.assert_allclose(found.switch_time, known.switch_time, atol=0.011)
    np.testing.assert_allclose(found.eradication_time, known.eradication_time, atol=1e-3)
    np.testing.assert_allclose(found.susceptibles, known.susceptibles_of_2001, atol=1)
    np.testing.assert_allclose(
        constant.eradication_time, known.eradication_time_constant, atol=1e-3
    )


def test_quadratic_finds_the_known_cost_and_scales_it_with_the_weights(run):
    read = run(quadratic)
    costs = read().set_index(["setting", "method", "c_i"]).sort_index().loc["adjusted"]
    known = pd.read_csv(FILES / "quadratic_reference.csv").query("phases == 5 and c_u == 0.01")
    best = costs.true_cost["equations", 1]
    assert best == pytest.approx(known.cost.item(), rel=1e-3)
    np.testing.assert_allclose(costs.true_cost[:, 10], 10 * costs.true_cost[:, 1])

    plan = read("_plans").query("setting == 'adjusted' and method == 'map' and c_i == 1")
    u = np.append(plan.u.to_numpy().repeat(20), plan.u.iloc[-1])
    infected = study_of(quadratic.FAST_SIR, 5, 0.05).mean({"u": u})["I"][0]
    cost = np.mean(infected[:-1] ** 2 + 0.01 * u[:-1] ** 2)
    assert costs.true_cost["map", 1] == pytest.approx(cost)
    assert costs.excess["map", 1] == pytest.approx(cost / best - 1)
    assert costs.predicted_cost["map", 1] != pytest.approx(cost)


def test_without_a_name_all_four_run_at_the_papers_sizes(cli, monkeypatch):
    calls = []
    for experiment in TINY:
        monkeypatch.setattr(experiment, "run", lambda *call: calls.append(call))
    assert cli("paper", "--out", "results").status == 0
    assert calls == [(Results(Path("results")), experiment.Sizes()) for experiment in TINY]


def test_bad_input_is_refused_before_any_work(cli):
    outcome = cli("paper", "kernel", "--out", "results")
    assert outcome.status == 2
    assert "Did you mean 'kernels'?" in outcome.err
    assert not Path("results").exists()

    Path("taken").write_text("mine")
    outcome = cli("paper", "table", "--out", "taken")
    assert outcome.status == 2
    assert "Name another folder" in outcome.err
    assert Path("taken").read_text() == "mine"
