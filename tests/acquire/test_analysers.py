"""The GasFinder, the Picarro and the iMet."""

import math

import numpy as np
import pandas as pd
import pytest

from acquire.drivers.gasfinder import GasFinderOptions, distance_warning
from acquire.drivers.lines import MAX_LINE_BYTES
from acquire.drivers.picarro import PicarroDialogue, PicarroOptions
from tests.support.wire import PICARRO, assert_splits_alike, instrument, parse, sentence

PUBLISHED = (
    b"$GFDTA,     7.2,98,3.0,16380,2019/01/22 16:04:58, CH4AB-1047,1*40\r\n"
    b"$GFDTA,7.7,98,600,5527,2011/01/27 13:29:28,HFH2O-1xxx,1*2B\r\n"
    b"$GFDTA,1,1.5,99,600,11067,2002/03/01 00:30:28,HF-1xxx,1*3C\r\n"
)
XQ = b"XQ,+095224,+2450,+0279,+2599,2015/10/18,00:01:24,+0000000000,+0000000000,-00017000,00\r\n"


def scan(head="GFDTA", ppm_m=85.4, r2=98, distance=57.57, light=4852, status="1"):
    return sentence(f"{head},{ppm_m},{r2},{distance},{light},2015/05/11 08:22:17, CH4OP,{status}")


def replies(*values):
    return b"".join(
        b"26/06/01 12:00:%02d.000;410.000;%.3f;1.200\r" % pair for pair in enumerate(values)
    )


def test_gasfinder_published_lines():
    columns, counts = parse("gasfinder", PUBLISHED)
    assert (counts.samples, counts.bad_frames) == (3, 0)
    np.testing.assert_allclose(columns["conc_ppm"], [math.nan, 7.7 / 600, 1.5 / 600])  # saturated
    assert_splits_alike("gasfinder", PUBLISHED)


def test_gasfinder_agrees_with_the_makers_software(reference_data):
    export = pd.read_csv(reference_data / "gasfinder/gasfinder2_scanner_export.csv")
    data = b"".join(
        scan(f"GFDTA,{row.Reflector}", row.PPMM, row.R2, row.Distance, row.Light)
        for row in export.itertuples()
    )
    columns, _ = parse("gasfinder", data)
    np.testing.assert_allclose(columns["conc_ppm"], export.PPM, atol=5e-4)
    np.testing.assert_equal(columns["channel"], export.Reflector.to_numpy())


@pytest.mark.parametrize(
    ("line", "forgiving"),
    [
        (scan(r2=95), {"min_r2": 90}),
        (scan(light=999), {"min_light": 100}),
        (scan(light=16369), {"max_light": 16384}),
        (scan(status="40A"), {"good_status": ["1", "40a"]}),
        (scan(status="40A"), {"good_status": []}),
        (scan(distance=0), {"distance_m": 57.57}),
    ],
)
def test_gasfinder_filters(line, forgiving):
    assert parse("gasfinder", line)[1].rejected == 1
    assert parse("gasfinder", line, **forgiving)[0]["conc_ppm"] == pytest.approx(1.483, abs=1e-3)


def test_gasfinder_calibration_and_second_gas():
    data = (
        scan(ppm_m=100, distance=50) + sentence("GFDBG,25,50,1") + scan("GFDTB", 400, distance=50)
    )
    columns, counts = parse("gasfinder", data, gain=1.1, offset_ppm=-0.2)
    assert (columns["conc_ppm"].tolist(), counts.bad_frames) == ([2.0], 0)
    assert parse("gasfinder", data, sentence="GFDTB")[0]["conc_ppm"].tolist() == [8]


def test_gasfinder_air_factor_follows_the_units_own_curves():
    options = GasFinderOptions(
        pressure_curve=[[800, 0.9274], [1000, 0.9941]],
        temperature_curve=[[0, 0.9226], [20, 1], [40, 1.0839]],
        set_pressure_hpa=1000,
    )
    assert options.air_factor(20, 1000) == 1
    assert options.air_factor(40, 800) == pytest.approx(1.0839 * 0.9274 / 0.9941)
    assert options.air_factor(-20, 1000) == pytest.approx(0.9226 - 0.0774)
    assert GasFinderOptions().air_factor(40, 800) == 1


def test_a_distance_that_is_not_the_paths():
    assert distance_warning(101, 100) is None
    assert "200 m" in distance_warning(200, 100)


@pytest.mark.parametrize(
    "garbage", [b"\xff\x00\xfe", scan()[:30], scan().replace(b"85.4", b"86.4"), b"x" * 100_000]
)
def test_a_line_after_garbage_is_kept_and_the_garbage_counted(garbage):
    data = scan() + garbage + scan()
    _, counts = parse("gasfinder", data)
    assert (counts.samples, counts.bad_frames) == (2, 1)
    assert counts.dropped_bytes == len(garbage.rstrip())
    assert_splits_alike("gasfinder", data)


def test_an_endless_line_is_not_kept():
    setup = instrument("gasfinder").setup
    parser = setup.driver.parser(setup.options)
    for _ in range(100):
        parser.feed(b"x" * 1000)
    assert parser.counts.dropped_bytes == 100_000 - MAX_LINE_BYTES


def test_picarro_names_its_columns_and_marks_repeats():
    columns, _ = parse("picarro", replies(2, 2, 2.5), **PICARRO, gain=2)
    assert columns["conc_ppm"].tolist() == [4, 4, 5]
    assert columns["repeat"].tolist() == [0, 1, 0]
    assert (columns["CO2"][0], columns["CH4"][0], columns["H2O"][0]) == (410, 2, 1.2)


def test_picarro_polled_faster_than_it_scans():
    assert parse("picarro", replies(2) * 3, **PICARRO)[1].samples == 1


@pytest.mark.parametrize(
    ("status", "is_used"),
    [(963, True), (899, True), (967, True), (963 + 8192, False), (963 + 16384, False), (3, False)],
)
def test_picarro_status(status, is_used):
    _, counts = parse("picarro", b"%d\r\n" % status + replies(2), **PICARRO)
    assert (counts.samples, counts.rejected) == (1, not is_used)


@pytest.mark.parametrize(
    ("line", "samples", "rejected", "bad_frames"),
    [
        (b"2026-06-01 12:00:00;410.000;2.000;1.200;\r\n", 1, 0, 0),
        (b"26/06/01 12:00:00.000;0.000;0.000;0.000\r", 1, 1, 0),
        (b"ERR:3002\t26/06/01 12:00:00.000\r", 0, 0, 0),
        (b"ERR:3001\t26/06/01 12:00:00.000\r", 0, 0, 1),
        (b"26/06/01 12:00:00.000;410.000;2.000\r", 0, 0, 1),
        (b"26/06/01 12:00:00.000;410.000;nan;1.200\r", 0, 0, 1),
        (b"0.000;2.000;1.200\r", 0, 0, 1),
    ],
)
def test_picarro_replies(line, samples, rejected, bad_frames):
    _, counts = parse("picarro", line, **PICARRO)
    assert (counts.samples, counts.rejected, counts.bad_frames) == (samples, rejected, bad_frames)


@pytest.mark.parametrize(
    ("model", "gas"), [("G2201i", "HP_12CH4_dry"), ("G2508", "CH4_dry"), ("G4301", "CH4")]
)
def test_picarro_real_rows_as_a_stream(reference_data, model, gas):
    path = reference_data / f"picarro/{model}.dat"
    table = pd.read_csv(path, sep=r"\s+")
    options = {"mode": "stream", "fields": list(table.columns[2:]), "conc_field": gas}
    data = b"".join(b" ".join(line.split()) + b"\r\n" for line in path.read_bytes().splitlines())
    columns, counts = parse("picarro", data, **options)
    np.testing.assert_equal(columns["conc_ppm"], table[gas].to_numpy())
    np.testing.assert_equal(columns["repeat"], (table[gas].diff() == 0).to_numpy())
    assert counts.bad_frames == 1  # the header
    assert_splits_alike("picarro", data, **options)


def test_picarro_is_asked_one_question_at_a_time():
    dialogue = PicarroDialogue(PicarroOptions(**PICARRO))
    heard = [(b"", 0), (b"96", 0.1), (b"3\r", 0.2), (b"...\r", 0.3), (b"", 0.7), (b"", 2), (b"", 3)]
    values, status = b"_Meas_GetConcEx\r\n", b"_Instr_GetStatus\r\n"
    said = [dialogue.reply(*each) for each in heard]
    assert said == [status, b"", values, b"", values, b"", values]
    later = [dialogue.reply(b"\r", 3 + tick / 10) for tick in range(1, 101)]
    assert (later.count(status), 18 <= later.count(values) <= 20) == (2, True)
    assert PicarroDialogue(PicarroOptions(**PICARRO, mode="stream")).reply(b"", 0) == b""


def test_imet_before_and_after_a_fix():
    fixed = XQ.replace(
        b"+0000000000,+0000000000,-00017000,00", b"-845123456,+380123456,+00300500,09"
    )
    data = b"\0\0" + XQ + b"\0\r\n" + fixed
    columns, counts = parse("imet", data)
    assert (counts.samples, counts.bad_frames) == (2, 0)
    weather = [columns[name][0] for name in ("pressure_hpa", "air_temp_c", "humidity_percent")]
    assert weather == [952.24, 24.5, 27.9]
    np.testing.assert_equal(columns["latitude_deg"], [math.nan, 38.0123456])
    np.testing.assert_equal(columns["longitude_deg"], [math.nan, -84.5123456])
    assert_splits_alike("imet", data)


def test_imet_lines_that_lost_a_digit_or_hold_no_temperature():
    _, counts = parse("imet", XQ.replace(b"+2450", b"+250") + XQ.replace(b"+2450", b"+9999"))
    assert (counts.bad_frames, counts.samples, counts.rejected) == (1, 1, 1)


@pytest.mark.parametrize(
    ("gas", "line", "is_reading"),
    [("CH4", b"410 0 963\r", False), ("NH3", b"0 0 963\r", False), ("NH3", b"410 0 963\r", True)],
)
def test_a_picarro_value_that_was_never_scanned_is_no_reading(gas, line, is_reading):
    fields = ("CO2", gas, "INST_STATUS")
    _, counts = parse("picarro", line, mode="stream", fields=fields, conc_field=gas)
    assert (counts.samples, counts.rejected) == (1, not is_reading)
