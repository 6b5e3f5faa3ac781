"""The setup that `follow` works out from a bare table, and what it asks where it cannot."""

import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epikol import InputError
from epikol._data.layout import Layout
from epikol._follow.asked import Asked, read_columns
from epikol._follow.setup_file import toml_text, work_out
from epikol._follow.vocabulary import meaning_of
from epikol._observations.setup import read_setup

DAYS = pd.date_range("2025-01-01", periods=56)
RNG = np.random.default_rng(0)
NEW = RNG.poisson(20 + 100 * np.exp(-(((np.arange(56) - 30) / 12) ** 2)))


def worked(table, *columns, disease="covid-19", **flags):
    text = work_out(table, Asked(read_columns(columns), **flags), disease, Layout(), Path()).text
    read_setup(keys := tomllib.loads(text))
    return keys | {"of": {own["column"]: own["of"] for own in keys["observe"]}}


def flags_in(table, *columns, **flags):
    """The flags that the refusal offers, as a shell would read them."""
    with pytest.raises(InputError) as caught:
        worked(table, *columns, **flags)
    found = re.findall(r"--[a-z]+ (?:'[^']*'|[^\s,]*[^\s,.])", str(caught.value).split(" Only ")[0])
    return [tuple(shlex.split(own)) for own in found]


@pytest.mark.parametrize(
    ("subject", "names"),
    [
        (
            "cases",
            "new_cases, AnzahlFälle, Neuinfektionen, nuovi_positivi, cas confirmés, num_casos",
        ),
        ("deaths", "hospital deaths, Todesfälle, deceduti, Décès, fallecidos, incid_dc"),
        ("admissions", "ICU admissions, Hospitalisierungen, nuovi ricoveri, incid_hosp, ingresos"),
        ("beds", "in_hospital, belegte Betten, terapia_intensiva, hospitalisés, camas ocupadas"),
        ("beds", "hospitalizedCurrently, hosp_patients"),
        ("infections", "copies/L, Viruslast, acque reflue, eaux usées, carga viral"),
        ("hospital", "hospitalized, hosp"),
        ("other", "tests, freie Betten, dimessi_guariti, lits disponibles, vacunados, cases_upper"),
        (None, "value, x, total patients, temperature, rainfall"),
    ],
)
def test_names_in_five_languages(subject, names):
    for name in names.split(", "):
        assert meaning_of(name).subject == subject, name


def test_of_several_columns_for_one_output_the_plainest_is_followed():
    columns = {
        "total_cases": NEW.cumsum(),
        "new_cases": NEW,
        "new_cases_per_million": NEW / 7.3,
        "new_flu_cases": NEW,
        "icu_patients": NEW // 5,
        "hosp_patients": NEW,
        "deaths": (NEW // 10).cumsum(),
        "tests": 10 * NEW,
        "population": 7_300_000,
    }
    found = worked(pd.DataFrame({"date": DAYS, **columns}))
    assert found["of"] == {"new_cases": "cases", "hosp_patients": "beds", "deaths": "deaths"}
    assert [own.get("cumulative") for own in found["observe"]] == [False, None, True]
    assert found["population"] == 7_300_000


def test_new_counts_that_keep_rising_are_no_running_total_and_a_doubtful_one_is_asked():
    def weekly(values):
        return pd.DataFrame({"date": DAYS[::7][: len(values)], "cases": values})

    assert not worked(weekly([20, 33, 50, 85, 130, 220, 340, 500]))["observe"][0]["cumulative"]
    doubtful = weekly([200, 204, 210, 212, 218, 221, 223, 230])
    flags = flags_in(doubtful)
    assert flags == [("--column", "cases=cases:new"), ("--column", "cases=cases:cumulative")]
    assert [worked(doubtful, own)["observe"][0]["cumulative"] for _, own in flags] == [False, True]


def test_a_name_that_does_not_tell_is_asked_with_a_flag_that_works(tmp_path):
    table = pd.DataFrame({"date": DAYS, "ward 3's": NEW, "hospitalized": NEW})
    assert flags_in(table) == [("--column", f"hospitalized={of}") for of in ("admissions", "beds")]
    with pytest.raises(InputError, match="--column 'ward 3'\"'\"'s=cases'"):
        worked(table.drop(columns="hospitalized"))
    assert worked(table, "Ward 3's=beds")["of"] == {"ward 3's": "beds"}
    twins = pd.DataFrame({"date": DAYS, "cases_men": NEW, "cases_women": NEW})
    assert flags_in(twins) == [("--column", "cases_men"), ("--column", "cases_women")]
    pd.DataFrame({"date": DAYS, "value": NEW}).to_csv(path := tmp_path / "flu-deaths.csv")
    assert worked(path)["of"] == {"value": "deaths"}
    hub = pd.DataFrame({"date": DAYS, "target": "wk inc flu hosp", "value": NEW, "rate": NEW / 7})
    assert worked(hub)["of"] == {"value": "admissions"}


def test_places_and_other_groups():
    parts = [
        pd.DataFrame({"Datum": DAYS, "LandId": code, "Land": name, "Alter": age, "Fälle": NEW})
        for code, name in ((1, "Nord"), (2, 'Süd "x"\n'))
        for age in ("00+", "00-59", "60+")
    ]
    found = worked(table := pd.concat(parts))
    assert (found["places"], found["where"]) == ({"column": "Land"}, {"Alter": ["00+"]})
    assert flags_in(table[table.Alter != "00+"]) == [("--where", "Alter=00-59")]
    assert worked(table, where={"Land": ["Nord"]}, places="Alter")["places"] == {"column": "Alter"}
    table.insert(0, "country", table.Land.str[0])  # one region of each is not that country
    assert worked(table)["places"] == {"column": "Land"}


def test_places_get_names_and_sizes_from_the_table_or_from_one_beside_it(cli):
    about = pd.DataFrame({"location": ["01", "02"], "name": ["Al", "Be"], "population": [500, 70]})
    table = pd.concat(
        pd.DataFrame({"date": DAYS, "location": k, "cases": NEW}) for k in ("01", "02")
    )
    keys = {"column": "location", "label": "name", "size": "population"}
    assert worked(table.merge(about))["places"] == keys | {"table": about.to_dict("list")}
    Path("data").mkdir()
    table.to_csv(path := "data/table.csv", index=False)
    Path("data/empty.csv").touch()
    about[:1].to_csv("data/some.csv", index=False)
    assert worked(path)["places"] == {"column": "location"}
    about.to_csv("data/all.txt", index=False, sep="\t", encoding="utf-16")
    assert worked(path)["places"]["size"] == "population"
    Path("data/all.txt").unlink()
    about.to_csv("data/all.csv", index=False)
    assert worked(path)["places"] == keys | {"table": "data/all.csv"}


@pytest.mark.parametrize("increments", [False, True])
def test_versions_whole_or_as_increments(increments):
    shares = np.array([0.6, 0.3, 0.1]) if increments else np.array([0.6, 0.9, 1])
    parts = [
        pd.DataFrame({"b": DAYS + pd.Timedelta(days=lag), "a": DAYS, "cases": np.rint(own * NEW)})
        for lag, own in enumerate(shares)
    ]
    found = worked(pd.concat(parts))
    assert (found["time"], found["as_of"], "versions" in found) == ("a", "b", increments)
    found = worked(pd.concat(own.drop(columns="b").assign(delay=i) for i, own in enumerate(parts)))
    assert (found["time"], found["as_of"], "versions" in found) == ("a", "delay", increments)
    wide = {f"cases_{lag}d": own["cases"][: len(own) - lag] for lag, own in enumerate(parts)}
    found = worked(pd.DataFrame({"a": DAYS} | wide))
    assert (found["time"], found["as_of"], "versions" in found) == ("a", "delay_days", increments)


def test_a_line_list_with_its_dates_of_report():
    onset = DAYS.repeat(NEW)
    table = pd.DataFrame({"id": range(len(onset)), "date_of_onset": onset})
    table["date_reported"] = onset + pd.to_timedelta(RNG.poisson(2, len(onset)), "D")
    table["date_of_death"] = (onset + pd.Timedelta(days=20)).where(table.id % 50 == 0)
    table = table.assign(age=table.id % 90, region=table.id % 3, hospitalised=table.id % 2)
    found = worked(table.assign(date_of_birth=onset - pd.to_timedelta(table.id + 9000, "D")))
    assert (found["time"], found["as_of"]) == ("date_of_onset", "date_reported")
    assert found["observe"] == [{"column": "cases", "of": "cases", "count_rows": True}]
    assert worked(pd.DataFrame({"fecha_ingreso": onset}))["of"] == {"admissions": "admissions"}


@pytest.mark.parametrize(
    ("name", "values", "keys"),
    [
        ("cases", np.rint(100 + 80 * np.sin(np.arange(56) / 9)), {"cumulative": False}),
        ("ILI %", NEW / 30, {"values": "percent"}),
        ("tasa de ingresos", NEW / 30, {"values": "rate"}),
        ("cases", NEW / 30, {"values": "rate"}),
        ("7-Tage-Inzidenz", NEW / 30, {"values": "rate", "reduce": "sum", "window": 7}),
        (
            "cases",
            np.convolve(NEW, np.ones(7))[:56],
            {"cumulative": False, "reduce": "sum", "window": 7},
        ),
    ],
)
def test_what_is_no_plain_count(name, values, keys):
    [found] = worked(pd.DataFrame({"date": DAYS, name: values}))["observe"]
    assert {k: own for k, own in found.items() if k not in ("column", "of")} == keys


def test_replicates_series_in_rows_dates_in_headers_and_numbered_weeks():
    twice = pd.DataFrame({"sample_date": DAYS.repeat(2), "copies_per_l": RNG.lognormal(9, 1, 112)})
    assert worked(twice)["observe"][0]["values"] == "concentration"
    long = pd.DataFrame({"date": DAYS, "cases": NEW, "deaths": NEW // 9}).melt(
        "date", var_name="what"
    )
    assert (found := worked(long))["of"] == {"cases": "cases", "deaths": "deaths"}
    assert "places" not in found
    wide = pd.DataFrame([NEW, NEW], columns=DAYS.astype(str)).assign(county=["a", "b"])
    assert worked(wide, "value=cases")["places"] == {"column": "county"}
    weeks = pd.DataFrame({"Jahr": [2024] * 4 + [2025] * 4, "KW": [49, 50, 51, 52, 1, 2, 3, 4]})
    assert worked(weeks.assign(Fälle=NEW[::7]))["time"] == "KW"


def test_a_column_of_measures_gets_a_published_effect_only_for_the_disease_that_it_is_of():
    since = (np.arange(56) > 20).astype(int)
    table = pd.DataFrame({"date": DAYS, "cases": NEW, "Maskenpflicht": since, "plan_b": since})
    assert worked(table)["measures"] == {"Maskenpflicht": {"effect": "masks"}}
    assert "measures" not in worked(table, disease="influenza")


def test_a_setup_from_code_is_written_as_it_was_given():
    keys = {"start": DAYS[0].date(), "where": {"a b": ['"\\\n\x7f😀']}, "observe": [{"share": 0.1}]}
    assert tomllib.loads(toml_text(keys)) == keys


def test_a_place_that_every_row_names_is_chosen_so_that_the_briefing_names_it():
    table = pd.DataFrame({"date": DAYS, "country": "Italy", "area_type": "region", "cases": NEW})
    table = table.assign(region_code="IT25", region_name="Lombardia")
    assert worked(table)["where"] == {"region_name": ["Lombardia"]}
    both = pd.concat([table, table.assign(region_code="IT34", region_name="Veneto")])
    assert "where" not in worked(both)
    assert worked(both, where={"region_code": ["IT34"]})["where"]["region_name"] == ["Veneto"]
    assert worked(both, where={"region_name": ["Veneto"]})["where"] == {"region_name": ["Veneto"]}
    gaps = table.assign(region_name=["Lombardia", None] * 28).drop(columns="country")
    assert "where" not in worked(gaps)  # it would lose rows
