import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from studies import small_runs

FIT = ["--method", "derivative", "--out", "model"]


def curves(runs):
    return {name: values.tolist() for name, values in runs.outputs.items()}


@pytest.mark.parametrize(
    "text",
    [
        "run,0,1,2,3 / a,1,4,9,5 / b,2,5,7,5",
        ",State,2020-04-22,2020-04-23,2020-04-24,2020-04-25 / 0,a,1,4,9,5 / 1,b,2,5,7,5",
        ",day_1,day_2,day_3,day_4 / a,1,4,9,5 / b,2,5,7,5 / Total,3,9,16,10",
        "id,X1.30.20,X1.31.20,X2.1.20,X2.2.20 / a,1,4,9,5 / b,2,5,7,5",
        "run,I_0,I_1,I_2,I_3 / a,1,4,9,5 / b,2,5,7,5",
        "run,compartment,0,1,2,3 / a,I,1,4,9,5 / b,I,2,5,7,5 / a,R,0,0,0,0 / b,R,0,0,0,0",
    ],
)
def test_times_as_columns(read, text):
    runs = read(text, outputs=["I"])
    assert (curves(runs), runs.scenarios.names) == ({"I": [[1, 4, 9, 5], [2, 5, 7, 5]]}, ("a", "b"))


def test_variable_and_value_columns_under_other_names(read):
    runs = read(
        "t,what,unit,y / 0,u,share,0.5 / 1,u,share,0 / 0,I,people,3 / 1,I,people,8", controls="u"
    )
    assert (curves(runs), runs["u"].tolist()) == ({"I": [[3, 8]]}, [[0.5, 0]])
    with pytest.raises(epikol.InputError, match=r"line 4: .*t 1 twice"):
        read("t,variable,value / 0,I,3 / 1,I,8 / 1,I,9 / 2,I,7")


def hub_samples(scenarios="AB"):
    rows = product(scenarios, ["06", "37"], ["inc case", "inc death"], [1, 2, 3], [1.0, 2.0])
    frame = pd.DataFrame(
        rows, columns=["scenario_id", "location", "target", "horizon", "output_type_id"]
    )
    values = np.random.default_rng(0).uniform(1, 9, len(frame))
    return frame.assign(origin_date="2022-05-02", output_type="sample", value=values)


def test_hub_samples_with_controls_from_a_second_table():
    samples = hub_samples()
    table = pd.concat([samples, samples.assign(output_type="quantile", output_type_id=0.5)])
    inputs = pd.DataFrame(
        {"Scenario ID": ["B", "A", "B"], "horizon": [1, 1, 3], "u": [0, 0.2, 0.5]}
    )
    runs = epikol.read_runs(table, inputs=inputs, controls=["u"], covariates=["location"])
    assert runs.scenarios.names[::2] == ("A / 06", "A / 37", "B / 06", "B / 37")
    assert (list(runs.outputs), runs.replicates[:2]) == (["inc case", "inc death"], (1, 2))
    assert runs["u"][[0, -1]].tolist() == [[0.2, 0.2, 0.2], [0, 0, 0.5]]
    assert runs["inc death"][-1].tolist() == samples["value"].tolist()[-5::2]
    with pytest.raises(epikol.InputError, match="no row for scenario_id C"):
        epikol.read_runs(hub_samples("AC"), inputs=inputs, controls=["u"], covariates=["location"])


def test_places_are_not_taken_for_replicates():
    with pytest.raises(epikol.InputError, match=r"differ in 'location'.*--covariate"):
        epikol.read_runs(hub_samples(), covariates=["scenario_id"])


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (
            "horizon,output_type,output_type_id,value / 1,quantile,0.5,3 / 2,quantile,0.5,4",
            "quantiles",
        ),
        ("day,quantile,value / 1,0.5,3 / 2,0.5,4", "quantiles"),
        ("day,q05,q50,q95 / 1,1,2,3 / 2,2,3,5", "quantiles"),
        (",a_name,a_best,a_low,a_high / 0,a,2,1,3 / 1,a,3,2,5", "quantiles"),
        ('"","coverage","deaths_2021" / "1",0,10 / "2",0.5,4', "no time column"),
    ],
)
def test_what_holds_no_runs_is_refused_with_the_reason(read, text, reason):
    with pytest.raises(epikol.InputError, match=reason):
        read(text)


def test_a_run_named_by_several_columns(cli):
    frame = small_runs().to_frame()
    frame = frame.assign(batch=frame["run"] // 10, job=frame["run"] % 10).drop(columns="run")
    frame.to_csv("runs.csv", index=False)
    assert "differ in 'batch', 'job'" in cli("fit", "runs.csv", "--control", "u", *FIT).err
    assert (
        cli("fit", "runs.csv", "--control", "u", "--run", "batch", "--run", "job", *FIT).status == 0
    )
    assert json.loads(cli("evaluate", "model", "runs.csv", "--json").out)["runs"] == 30
    assert epikol.load("model").predict("runs.csv").scenarios.names[12] == "1 / 2"


def test_one_file_per_run_with_inputs_by_file_name(cli):
    runs = small_runs(8)
    for run, rows in runs.to_frame().groupby("run"):
        rows[["time", "I"]].to_csv(f"job{run}.out.txt", sep="\t", index=False)
    inputs = runs.scenarios.to_frame().rename(columns={"run": "file"})
    inputs.assign(file=[f"job{run}.out.txt" for run in inputs["file"]]).to_csv("inputs.csv")
    files = [f"job{run}.out.txt" for run in range(8)]
    assert cli("fit", *files, "--inputs", "inputs.csv", "--control", "u", *FIT).status == 0
    read = epikol.load("model").runs
    assert read.scenarios.names[:2] == ("job0", "job1")
    np.testing.assert_array_equal([read["u"], read["I"]], [runs["u"], runs["I"]])
    for some in files[:1], files[2:5]:
        scores = cli("evaluate", "model", *some, "--inputs", "inputs.csv", "--json")
        assert json.loads(scores.out)["runs"] == len(some)
    Path("job3.out.txt").write_text(Path("job3.out.txt").read_text().replace("\n6\t", "\n6\tx"))
    assert (
        "job3.out.txt, line 4: column 'I'"
        in cli("evaluate", "model", *files, "--inputs", "inputs.csv").err
    )


def test_joined_files_start_new_runs_at_each_header(read):
    assert curves(read("t,I / 0,1 / 1,5 / t,I / 0,2 / 1,7")) == {"I": [[1, 5], [2, 7]]}
    assert curves(read("t,I / 0,1 / 1,5 / t,I / 2,2 / 3,7")) == {"I": [[1, 5, 2, 7]]}


def test_each_file_has_its_own_spelling(tmp_path):
    (tmp_path / "a.csv").write_text("run,time,I\n1,0,1.250\n1,1,0.5\n")
    (tmp_path / "b.csv").write_text("Run;Time;i\n1;0;1.250\n1;1;0,5\n")
    runs = epikol.read_runs(sorted(tmp_path.iterdir()))
    assert (curves(runs), runs.scenarios.names) == (
        {"I": [[1.25, 0.5], [1250, 0.5]]},
        ("1 / a", "1 / b"),
    )


@pytest.mark.parametrize("ending", ["xlsx", "json"])
def test_covasims_own_exports(tmp_path, ending):
    covasim = pytest.importorskip("covasim")
    sims = [covasim.Sim(pop_size=500, n_days=8, rand_seed=seed, verbose=0).run() for seed in (1, 2)]
    paths = [tmp_path / f"sim{i}.{ending}" for i in range(2)]
    for sim, path in zip(sims, paths, strict=True):
        (sim.to_excel if ending == "xlsx" else sim.to_json)(str(path))
    runs = epikol.read_runs(paths, covariates=["rand_seed"])
    np.testing.assert_allclose(runs["n_infectious"], [sim.to_df()["n_infectious"] for sim in sims])
    assert runs.scenarios.covariates["rand_seed"].tolist() == [1, 2]
    assert {"date", "t", "doubling_time"}.isdisjoint(runs.outputs)


def test_sheets_may_be_runs_or_variables(tmp_path):
    with pd.ExcelWriter(tmp_path / "runs.xlsx") as book:
        pd.DataFrame({"About": ["Our runs"]}).to_excel(book, sheet_name="notes", index=False)
        for name, values in ("u", [0.5, 0]), ("I", [3, 8]):
            pd.DataFrame({"day": [0, 1], "value": values}).to_excel(
                book, sheet_name=name, index=False
            )
    assert epikol.read_runs(tmp_path / "runs.xlsx").scenarios.names == ("u", "I")
    assert curves(epikol.read_runs(tmp_path / "runs.xlsx", controls=["u"])) == {"I": [[3, 8]]}


def test_covariates_alone_are_a_study(cli):
    frame = small_runs(covariates={"r0": {"min": 2, "max": 4}}).to_frame().drop(columns="u")
    frame.assign(place=np.where(frame["run"] % 2, "06", "Ohio")).to_csv("runs.csv", index=False)
    assert cli("fit", "runs.csv", "--covariate", "r0", "--covariate", "place", *FIT).status == 0
    Path("new.csv").write_text("R0;Place\n2,5;ohio\n3;6\n")
    covariates = epikol.load("model").predict("new.csv").scenarios.covariates
    assert (covariates["r0"].tolist(), covariates["place"].tolist()) == ([2.5, 3], ["Ohio", "06"])


@pytest.mark.parametrize("layout", ["variables", "wide"])
def test_evaluate_reads_the_training_layout_with_no_flags(cli, layout):
    for name, runs in ("train", small_runs()), ("test", small_runs(5, seed=1)):
        frame = (
            runs.to_frame()
            .rename(columns={"run": "case", "time": "elapsed"})
            .melt(["case", "elapsed"])
        )
        if layout == "wide":
            frame = frame.pivot(
                index=["case", "variable"], columns="elapsed", values="value"
            ).reset_index()
        frame.to_csv(f"{name}.csv", sep=";", decimal=",", index=False)
    assert (
        cli("fit", "train.csv", "--control", "u", "--run", "case", "--time", "elapsed", *FIT).status
        == 0
    )
    clean = epikol.evaluate(epikol.load("model"), small_runs(5, seed=1)).to_dict()
    assert json.loads(cli("evaluate", "model", "test.csv", "--json").out) == clean
