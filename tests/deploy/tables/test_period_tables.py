import math
import re
from datetime import UTC, datetime

import openpyxl
import pandas as pd
import pytest

from acquire.errors import InputError
from deploy.tables.output import write_table
from deploy.tables.periods import read_periods
from deploy.tables.reader import Column, read_table
from flux.similarity import wind_over_ustar

CLEAN = """time,ustar_m_s,obukhov_m,z0_m,wind_dir_deg,pressure_hpa,note
2026-06-01T12:15:00Z,0.31,-25.5,0.02,270,1005.5,calm
2026-06-02T00:00:00Z,0.35,inf,0.02,265.5,1004,
2026-06-13T13:00:00Z,0.25,,0.02,280,1003,last one
"""
TIMES = [datetime(2026, 6, 1, 12, 15), datetime(2026, 6, 2), datetime(2026, 6, 13, 13)]
NUMBERS = [
    [0.31, -25.5, 0.02, 270, 1005.5],
    [0.35, math.inf, 0.02, 265.5, 1004],
    [0.25, None, 0.02, 280, 1003],
]
HEADER, *LINES = CLEAN.splitlines(keepends=True)
NAMES = HEADER.strip().split(",")


def read(tmp_path, text, **how):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return read_periods(tmp_path / "t.csv", **how)


def assert_clean(table):
    assert [row.time() for row in table.rows] == [time.replace(tzinfo=UTC) for time in TIMES]
    assert [[row.number(name) for name in NAMES[1:6]] for row in table.rows] == NUMBERS
    assert table.rows[0].other["note"] == "calm" and all(row.valid for row in table.rows)


SAME = {
    "clean": CLEAN,
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": re.sub(r",1(00[\d.]+)", r',"1,\1"', CLEAN),
    "case and spacing": CLEAN.replace("ustar_m_s", " U* (m/s) ").replace("z0_m", "Z0 m"),
    "units apart": "time,ustar,obukhov,z0,wind dir,pressure,note\nUTC,m/s,m,m,deg,hPa,\n"
    + "".join(LINES),
    "titles": "Lagoon,,,,,,\nExported,2026-06-14\n\n" + CLEAN + ",,,,,,\n",
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "joined": HEADER + LINES[0] + "\n" + HEADER + "".join(LINES[1:]),
    "total": CLEAN + "Total,0.91,,0.06,815.5,3012.5,\n",
    "day first": re.sub(r"2026-06-(\d\d)T(.{5}):00Z", r"\1.06.2026 \2", CLEAN),
    "date apart": "date," + CLEAN.replace("T", ","),
    "note left off": CLEAN.replace("1004,", "1004"),
    "note over two lines": CLEAN.replace("last one", '"last,\none"'),
    "stray quotes": CLEAN.replace("1004,", '1004,"a').replace("last one", 'last"'),
    "missing codes": CLEAN.replace("0.25,,", "0.25,-9999,"),
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_table(tmp_path, form):
    assert_clean(read(tmp_path, SAME[form]))


@pytest.mark.parametrize("suffix", [".csv", ".json", ".parquet"])
def test_the_products_own_output_is_an_input(tmp_path, suffix):
    rows = [
        dict(zip(NAMES, [t, *n, "calm"], strict=True)) for t, n in zip(TIMES, NUMBERS, strict=True)
    ]
    write_table(rows, tmp_path / f"t{suffix}")
    assert_clean(read_periods(tmp_path / f"t{suffix}"))


def test_a_period_without_data_keeps_its_flags(tmp_path):
    text = ",".join([*NAMES[:5], "valid,flags\n2026-06-01T12:15:00Z,,,,,false,no_wind;air_gaps\n"])
    (row,) = read(tmp_path, text).rows
    assert (row.valid, row.problem, row.flags) == (False, None, ("no_wind", "air_gaps"))


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "time"])
    sheet = book.create_sheet("Data")
    for row in (["Lagoon"], [], NAMES):
        sheet.append(row)
    for time, numbers in zip(TIMES, NUMBERS, strict=True):
        sheet.append([time, *("inf" if n == math.inf else n for n in numbers), "calm"])
    book.save(tmp_path / "t.xlsx")
    table = read_periods(tmp_path / "t.xlsx")
    assert_clean(table)
    assert [row.line for row in table.rows] == [4, 5, 6]


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("0.35", "calm", "column ustar_m_s: 'calm' is not a number"),
        ("0.35", "0,35", "it has 8 cells under 7 names"),
        ("inf,0.02,265.5,1004,", "in", "it has 3 cells under 7 names"),
        ("1004", "100.4", "column pressure_hpa: 100.4 is outside 300 to 1150"),
        ("1004", '"1,004"', "could be 1004 or 1.0040"),
        ("06-02", "06-31", "not on the calendar"),
    ],
)
def test_one_bad_row_is_marked_and_the_rest_are_kept(tmp_path, caplog, old, new, problem):
    rows = read(tmp_path, CLEAN.replace(old, new)).rows
    assert [row.valid for row in rows] == [True, False, True]
    assert problem in rows[1].problem and "t.csv, line 3" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("ustar_m_s", "ustar"), "line 1: there is no column ustar_m_s; .* 'ustar'"),
        (CLEAN.replace(",0.02,", ",grass,"), "line 2, column z0_m: 'grass' is not a number; write"),
        (CLEAN.replace("note", "Z0_M"), "2 columns are named z0_m"),
        (re.sub(r"2026-06-.(.)T", r"0\1/06/2026 ", CLEAN), "does not show which number is the day"),
        (CLEAN + HEADER.replace("time,ustar_m_s", "ustar_m_s,time"), "line 5: a second header"),
        ("".join(LINES), "line 1: add a line of column names"),
        ("\n\n", "is empty"),
        ('[{"time": ', "not a JSON list"),
    ],
    ids=lambda value: value[:25],
)
def test_a_table_that_is_wrong_as_a_whole_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_misspelt_optional_column_is_pointed_out(tmp_path, caplog):
    read(tmp_path, CLEAN.replace("pressure_hpa", "presure_hpa"))
    assert "should it be pressure_hpa?" in caplog.text


def test_a_table_that_stops_within_a_number_is_pointed_out(tmp_path, caplog):
    (tmp_path / "t.csv").write_text("x,y\n1.25,2.50\n1.25,2")
    read_table(tmp_path / "t.csv", [Column("x"), Column("y")])
    assert "is it cut short?" in caplog.text


def test_eddypros_full_output(reference_data):
    path = reference_data / "turbulence/dehoh/eddypro_DE-HoH_full_output_example.csv"
    peer = pd.read_csv(path, skiprows=[0, 2]).iloc[0]
    more = [Column("sigma_height_m")]
    (row,) = read_periods(path, more=more, displacement_m=22.3311).rows
    assert row.time() == datetime(2019, 7, 30, 12, tzinfo=UTC) and row.valid
    assert row.number("sigma_height_m") == pytest.approx(45, abs=0.01)
    assert row.number("sigma_w_m_s") ** 2 == pytest.approx(peer["w_var"])
    assert (row.number("air_temp_c"), row.number("pressure_hpa")) == (27.671, 989.436)
    profile = wind_over_ustar(45 - 22.3311, row.number("z0_m"), row.number("obukhov_m"))
    assert row.number("ustar_m_s") * profile == pytest.approx(peer["wind_speed"], rel=1e-3)


@pytest.mark.parametrize(
    ("file", "column", "skipped"),
    [
        ("dehoh/eddypro_DE-HoH_qc_details_example.csv", "DOY", [0, 2]),
        ("dehoh/eddypro_DE-HoH_metadata_example.csv", "canopy_height", []),
        ("dehoh/DE-HoH_ecmd.csv", "SA_HEIGHT", []),
        ("gold/amf.csv.gz", "n.data", []),
        ("expected_eddypro.csv", "ustar", []),
    ],
)
def test_other_programs_tables_are_read_as_pandas_reads_them(reference_data, file, column, skipped):
    path = reference_data / "turbulence" / file
    numbers = [row.number(column) for row in read_table(path, [Column(column)]).rows]
    assert numbers == pytest.approx(pd.read_csv(path, skiprows=skipped)[column].tolist())


@pytest.mark.parametrize("units", [",cm/s,m,m,deg,hPa,", ",m/s,m,cm,,,", ",m/s,m,m,rad,hPa,"])
def test_a_row_of_units_may_not_contradict_the_names(tmp_path, units):
    with pytest.raises(InputError, match=r"line 1: the unit of \w+ is given as (cm|rad)"):
        read(tmp_path, f"{HEADER}{units}\n{LINES[0]}")


def test_an_offset_in_the_row_of_units_is_used(tmp_path):
    table = read(tmp_path, f"{HEADER}UTC+2,m/s,m,m,deg,mbar,\n{LINES[0].replace('Z', '')}")
    assert table.rows[0].time() == datetime(2026, 6, 1, 10, 15, tzinfo=UTC)


def test_json_of_whole_columns_is_not_said_to_be_empty(tmp_path):
    with pytest.raises(InputError, match="one object for each row"):
        read(tmp_path, '{"time": {"0": "2026-06-01T12:15:00Z"}, "ustar_m_s": {"0": 0.3}}')
