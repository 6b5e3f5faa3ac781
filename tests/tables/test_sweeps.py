"""The same two runs, as other programs export them."""

import csv
import io

import pandas as pd
import pytest

import epikol

ABOVE = (
    '"BehaviorSpace results (NetLogo 6.4.0)" / "town.nlogo" / "03/14/2024 10:11:12:130 +0100" / '
)
TABLE = ABOVE + '"[run number]","R0","[step]","Sick" / "1","2","0","5" / "1","2","1","9" / '
TABLE += '"1","2","2","20" / "2","3","0","6" / "2","3","1","14" / "2","3","2","41"'
SPREADSHEET = ABOVE + (
    '"[run number]","1","1","2","2" / "R0","2",,"3", / '
    '"[reporter]","[step]","Sick","[step]","Sick" '
    '/ "[final]","2","20","2","41" / "[total steps]","2","2","2","2" /  / '
    '"[all run data]","[step]","Sick","[step]","Sick" / ,"0","5","0","6" / ,"1","9","1","14" / '
    ',"2","20","2","41"'
)
VALUES = " / 1,2,5,9,20 / 2,3,6,14,41"
SIDE_BY_SIDE = " / 0,5,6,2,3 / 1,9,14,2,3 / 2,20,41,2,3"


def check(runs):
    assert {name: v.tolist() for name, v in runs.outputs.items()} == {
        "Sick": [[5, 9, 20], [6, 14, 41]]
    }
    assert (runs.scenarios.covariates["R0"].tolist(), runs.time.tolist()) == ([2, 3], [0, 1, 2])


def as_single_cells(text):
    """As a spreadsheet that expects semicolons saves it again."""
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerows([line] for line in text.split(" / "))
    return out.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "run,R0,Sick_0,Sick_1,Sick_2" + VALUES,
        "Simulation,R0,T0 Sick,T1 Sick,T2 Sick" + VALUES,
        "Simulation,R0,Sick[t0],Sick[t1],Sick[t2]" + VALUES,
        "Simulation,1,2 / R0,2,3 / T0 Sick,5,6 / T1 Sick,9,14 / T2 Sick,20,41",
        "Days,Run 1: Sick,Run 2: Sick,Run 1: R0,Run 2: R0" + SIDE_BY_SIDE + " / Final,25,50,,",
        "day,Sick_run1,Sick_run2,R0_run1,R0_run2" + SIDE_BY_SIDE,
        "Time,Sick[s1],Sick[s2],R0[s1],R0[s2]" + SIDE_BY_SIDE,
        "Time,S1 Sick,S2 Sick,S1 R0,S2 R0 / 0,5,6,2,3 / 1,9,14,, / 2,20,41,,",
        "Time (Day),0,1,2 / Sick : a,5,9,20 / Sick : b,6,14,41 / R0 : a,2 / R0 : b,3",
        TABLE,
        SPREADSHEET,
        SPREADSHEET.replace(",", ";"),
        ABOVE
        + '"[run number]",1,2 / "R0",2,3 / "[all run data]",Sick,Sick / ,5,6 / ,9,14 / ,20,41',
        as_single_cells(TABLE),
        as_single_cells(SPREADSHEET),
        as_single_cells("run,R0,Sick_0,Sick_1,Sick_2" + VALUES).replace("\r", ";;\r"),
    ],
    ids=range(16),
)
def test_a_sweep_as_it_was_exported(read, text):
    check(read(text, covariates="R0"))


@pytest.mark.parametrize("split", [True, False])
def test_a_sweep_that_went_through_a_workbook(tmp_path, split):
    lines = SPREADSHEET.split(" / ")
    rows = [dict(enumerate(row)) for row in csv.reader(lines)] if split else lines
    pd.DataFrame(rows).to_excel(tmp_path / "runs.xlsx", header=False, index=False)
    check(epikol.read_runs(tmp_path / "runs.xlsx", covariates="R0"))


def test_one_file_for_each_run_with_time_across(tmp_path):
    (tmp_path / "a.tab").write_text("Time\t0\t1\t2\nR0\t2\nSick\t5\t9\t20\n")
    (tmp_path / "b.tab").write_text("Time\t0\t1\t2\nSick\t6\t14\t41\nR0\t3\n")
    check(epikol.read_runs(sorted(tmp_path.iterdir()), covariates="R0"))


def test_subscripts_stay_in_the_name(read):
    header = "\t".join(f"Sick[{part},t{t}]" for t in (1, 2, 3) for part in ("north", "south"))
    runs = read(f"Simulation\t{header} / 1\t1\t2\t4\t3\t9\t7")
    assert [runs[f"Sick[{part}]"].tolist() for part in ("north", "south")] == [
        [[1, 4, 9]],
        [[2, 3, 7]],
    ]


@pytest.mark.parametrize("header", ["run,t,S1 old,S2 old", "R,t,S1 old,S2 old"])
def test_two_strains_are_not_two_runs(read, header):
    runs = read(f"{header} / 1,0,9,8 / {1 + 4 * (header[0] == 'R')},1,7,3")
    assert (len(runs), runs["S2 old"].tolist()) == (1, [[8, 3]])


def test_numbered_parameters_are_not_times(read):
    with pytest.raises(epikol.InputError, match="no time column"):
        read("run,b_1,b_2,b_3,peak / 1,4,5,6,90", covariates=["b_1", "b_2", "b_3"])


def test_an_experiment_without_curves_is_refused(read):
    with pytest.raises(epikol.InputError, match=r"only the last step.*every step"):
        read(SPREADSHEET.replace("all run data", "final value"))
