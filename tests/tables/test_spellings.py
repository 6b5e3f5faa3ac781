import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._files.decode import as_utf8
from epikol._tables.sources.read import read_source, read_table
from studies import STUDY_TOML


@pytest.mark.parametrize(
    "text",
    [
        "sep=; / time;I / 0;1,5 / 1;1.200 / 2;7",
        'time,I / 0,1.5 / 1,"1,200" / 2,7',
        "time\tI / 0\t1,5 / 1\t1 200 / 2\t7",
        "time I / 0 0.15D+01 / 1 1.2e3 / 2 +7",
        "time,I / 0,150% / 1,120000 % / 2,700%",
        '"time" "I" / "1" 0 1.5 / "2" 1 1200 / "3" 2 7',
        "time,I / 1,0,1.5 / 2,1,1200 / 3,2,7",
        ",time,I / 0,0,1.5 / 1,1,1200 / 2,2,7",
        "# made by hand / # time I / 0 1.5 / 1 1200 / 2 7",
        "| time | I | / |---|--:| / | 0 | 1.5 | / | 1 | 1200 | / | 2 | 7 |",
        "Date,2024-01-31 / Time unit,days /  / time,I / 0,1.5 / 1,1200 / 2,7 / Total,1208.5",
        "When,What / Time (days),I / days,people / 0,1.5 / 1,1200 / 2,7 / , / ,",
        'time, I, / 2, "7", / 0, 1.5, / #1,5 / 1, 1200,',
    ],
)
def test_spellings_of_one_table(read, text):
    assert {name: v.tolist() for name, v in read(text).outputs.items()} == {"I": [[1.5, 1200, 7]]}


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("time;I / 0;1.234 / 1;2.500", 1.234, 1234),
        ("time;I / 0;1,234 / 1;2,500", 1234, 1.234),
        ("time\tI / 0\t1.234 / 1\t987", 1.234, 1234),
    ],
)
def test_a_mark_with_two_readings_is_asked_about(read, text, point, comma):
    with pytest.raises(epikol.InputError, match=r"line 2: column 'I' has '1.234'.*--decimal"):
        read(text)
    assert [read(text, decimal=mark)["I"][0, 0] for mark in ".,"] == [point, comma]


def test_another_column_settles_the_mark(read):
    assert read("time;u;I / 0;0,5;1.234 / 1;0,5;2.500", controls="u")["I"].tolist() == [
        [1234, 2500]
    ]
    assert read("time;u;I / 0;0.5;1.234 / 1;0.5;2.500", controls="u")["I"].tolist() == [
        [1.234, 2.5]
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,I / 0,10% / 1,30 / 2,20%", "line 3: column 'I' has '30'"),
        ("time;I / 0;1,5 / 1;2.5 / 2;3,5", "line 3: column 'I' has '2.5'"),
        ("Title /  / time,I / # note / 0,1 /  / 1,oops / 2,3", "line 7: column 'I' has 'oops'"),
        ("time,I / 0,1 / 1,2,5 / 2,3", "line 3: this has 3 cells, but the header has 2"),
        ("time,u,I / 0,0,1 / 1,2 / 2,0,3", "line 3: this has 2 cells, but the header has 3"),
        ("time,I,I / 0,1,2 / 1,3,4", "2 columns are called 'I'"),
        ("time,I", "no rows"),
        ("0,0.5,1 / 1,0.5,3", "no header"),
        (b"", "no table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or locked Excel"),
        (b"PK\x03\x04 and no more", "not an Excel workbook"),
        (b"PAR1 and no more", "Parquet file is cut short"),
        (gzip.compress(b"time,I\n0,1\n1,2\n")[:-9], "gzip file is cut short"),
        (np.random.default_rng(0).bytes(3000), "not a text file"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_named(read, text, message):
    with pytest.raises(epikol.InputError, match=rf"^runs\.csv.*{message}"):
        read(text)


@pytest.mark.filterwarnings("ignore::epikol.EpikolWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["€", "Šiauliai", "l\u2019Est", "Ærø"])
def test_one_odd_letter_comes_through_each_usual_encoding(read, encoding, name):
    data = f"run,time,I\n{name},0,1\n{name},1,5\n".encode(encoding)
    assert read(data).scenarios.names == (name,)


@pytest.mark.filterwarnings("ignore::epikol.EpikolWarning")
def test_no_name_is_garbled_whatever_language_it_looks_like():
    for name in "€", "µg/l ±", "–", "São Paulo", "Łódź", "Москва", "東京", "≤5":
        for text in f"run;t\n{name};1", "run,t,I\n" + f"{name},0.5,<5\n" * 3:
            for encoding in "utf-8", "utf-8-sig", "utf-16-le", "utf-32-be", "cp1252", "gbk":
                if (data := text.encode(encoding, "ignore")).decode(encoding) == text:
                    named = encoding if encoding == "gbk" else None
                    assert as_utf8(data, "", named, "").decode() == text


def test_a_code_page_is_guessed_aloud_or_named(read):
    data = "run,time,I\nŁódź,0,1\nŁódź,1,5\n".encode("cp1250")
    with pytest.warns(epikol.EpikolWarning, match="line 2.*--encoding"):
        assert read(data)["I"].tolist() == [[1, 5]]
    assert read(data, encoding="cp1250").scenarios.names == ("Łódź",)


def test_names_that_look_like_other_things_stay_names(read):
    names = ["#1", "06", "50%", "NA", "total"]
    runs = read("run,time,I / " + " / ".join(f"{n},{t},{t + 5}" for n in names for t in (0, 1)))
    assert sorted(runs.scenarios.names) == names


@pytest.mark.parametrize("separator", ",;\t")
def test_a_long_table_has_the_same_tolerance_in_its_last_rows(read, separator):
    frame = pd.DataFrame({"run": np.arange(3000) // 10, "time": np.arange(3000) % 10})
    frame["I"] = np.random.default_rng(0).random(3000)
    lines = frame.to_csv(sep=separator, index=False).splitlines()
    for extra in [], lines[:1], [2 * separator], [f"Total{2 * separator}7"]:
        runs = read("\n".join(lines + extra))
        assert (runs["I"].ravel().tolist(), runs.scenarios.names[-1]) == (frame["I"].tolist(), 299)
    with pytest.raises(epikol.InputError, match="line 3001: column 'I' has 'oops'"):
        read("\n".join([*lines[:-1], separator.join(["299", "9", "oops"])]))


def test_a_file_large_enough_to_be_mapped_reads_the_same(read):
    rows = "".join(f"{'a' * 900},{t},{t % 7}.5\n" for t in range(20_000))
    for ending in "", "# the end":
        assert read(f"run,time,I\n{rows}{ending}")["I"][0, -3:].tolist() == [5.5, 6.5, 0.5]


def test_long_seeds_stay_apart(read):
    rows = [f"{2**64 + seed},{t},{seed + 4 * t}" for seed in (0, 1) for t in (0, 1)]
    assert len(read(" / ".join(["seed,time,I", *rows]))) == 2


def test_a_data_frames_index_counts_as_columns():
    index = pd.MultiIndex.from_product([["a", "b"], [0, 7]], names=["run", "day"])
    runs = epikol.read_runs(pd.DataFrame({"I": [1, 5, 2, 9]}, index))
    assert (runs.scenarios.names, runs.time.tolist()) == (("a", "b"), [0, 7])


def test_a_simulators_result_is_plain_numbers(tmp_path):
    (tmp_path / "result.csv").write_text('"";"time";"I"\n"1";0;1,5\n"2";1;NA\n')
    expected = pd.DataFrame({"time": [0, 1], "I": [1.5, np.nan]})
    pd.testing.assert_frame_equal(read_table(tmp_path / "result.csv").frame, expected)


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", "\n")]
)
def test_toml_has_the_same_tolerance(tmp_path, encoding, ending):
    path = Path(tmp_path, "study.toml")
    path.write_bytes(f"# Zürich\n{STUDY_TOML}".replace("\n", ending).encode(encoding))
    assert epikol.read_study(path).domain.time[-1] == 60


@pytest.mark.parametrize("name", ["plain", "two\nlines"])
def test_a_file_that_is_parsed_in_slabs_reads_the_same(read, monkeypatch, name):
    monkeypatch.setattr("epikol._tables.sources.delimited_quick._SLAB", 999)
    frame = pd.DataFrame({"run": np.arange(3000) // 10, "t": np.arange(3000) % 10, "name": name})
    frame["I"] = np.where(frame.index == 2995, np.nan, frame.index**2 / 4)
    with pytest.warns(epikol.EpikolWarning, match="run 299 lacks 'I' at 5"):
        runs = read(frame.to_csv(index=False), covariates="name")
    assert runs["I"].ravel().tolist() == frame["I"][:2990].tolist()
    assert set(runs.scenarios.covariates["name"]) == {name}


def test_runs_may_be_changed_without_changing_their_source(read):
    frame = pd.DataFrame({"t": np.arange(2000), "I": np.arange(2000) ** 2 / 4})
    for runs in epikol.read_runs(frame), read(frame.to_csv()), read(frame[:9].to_csv()):
        runs["I"][0, 2] = -1
        assert (runs["I"][0, 2], frame["I"][2]) == (-1, 1)


@pytest.mark.filterwarnings("ignore::epikol.EpikolWarning")
@pytest.mark.parametrize("padding", [b"", b"\x1a", b"\0" * 500])
def test_padding_and_bytes_that_windows_lacks_do_not_make_a_file_binary(padding):
    assert as_utf8(b"a,b\n\x81,1\n" + padding, "", None, "") == "a,b\n\x81,1\n".encode()
    assert as_utf8(b"a,b\n2,1\n" + padding, "", "cp500", "") == b"a,b\n2,1\n"


def test_a_short_table_with_colour_codes_is_still_text():
    data = "run,t\n\x1b[31mZürich\x1b[0m,1\n".encode()
    assert as_utf8(data, "", None, "") == data


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("first", ["Bonn", "La Paz"])
def test_spaces_in_a_header_and_in_names_are_no_separator(tmp_path, separator, first):
    rows = [["week ending", "district", "hospital admissions"]]
    rows += [[f"2026-01-{day:02}", name, "2"] for day in (4, 11) for name in (first, "La Rioja")]
    (tmp_path / "t.csv").write_text("\n".join(map(separator.join, rows)))
    assert read_source(tmp_path / "t.csv").columns == rows[0]


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#NAME?"])
def test_a_spreadsheets_error_in_the_first_cell_is_no_comment(tmp_path, error):
    (tmp_path / "t.csv").write_text(f"beta,r0\n0.1,2\n{error},3\n# N/A, a remark\n0.3,4\n")
    assert read_source(tmp_path / "t.csv").numbers("r0").tolist() == [2, 3, 4]
