"""Whatever is done to a wind file, it gives the clean file's samples, or a message."""

import gzip
import re
import zipfile
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire.drivers.table import DRIVERS
from acquire.errors import InputError
from acquire.files.instruments.table import reader_for
from tests.support.loggers import START_S, made_wind, read, read_wind, settings, stamps, toa5

TIME_S = START_S - 5 + np.arange(1, 201) / 20
WIND = made_wind(200, 20).round(3)
TOA5 = toa5(TIME_S, WIND).decode()


def csv(header="time,u,v,w,Ts", wind=WIND, times=None):
    times = stamps(TIME_S) if times is None else times
    rows = zip(*([times] if times else []), *np.round(wind, 9).tolist(), strict=True)
    return "".join(f"{line}\n" for line in (header, *(",".join(map(str, r)) for r in rows)) if line)


def saved(tmp_path, text, name="wind.dat"):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return tmp_path / name


def assert_samples(block, time_s=TIME_S, wind=WIND):
    np.testing.assert_allclose(block.time_s, time_s, rtol=0, atol=1e-6)
    np.testing.assert_allclose(list(block.columns.values())[:4], wind, atol=1e-6)


def with_line(text, number, new):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[: number - 1], new, *lines[number:]])


LINES = TOA5.splitlines(keepends=True)
SAME = {
    "toa5": TOA5,
    "gzip": gzip.compress(TOA5.encode()),
    "utf-16 with tabs": csv().replace(",", "\t").encode("utf-16"),
    "decimal commas": csv().replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(?<=,)(-?\d+)\.(\d+)", r'"\1,\2"', csv()),
    "blanks": csv().replace(",", "   "),
    "padded": csv().replace(",", " , "),
    "title": "Mast 2,2026-06-13\nHeight,2.0\n\n" + csv(" TIME ,U (m/s),V [m s-1],W_m/s,T_degC"),
    "remarks": "# sonic\n# " + with_line(csv(), 50, "# moved\n\n" + csv().splitlines(True)[49]),
    "time named ts": csv("ts,u,v,w,temp"),
    "date and time": csv("Date,Time,u,v,w,Ts").replace(" ", ","),
    "day first": re.sub(r"2026-06-(\d\d)", r"\1/06/2026", csv()),
    "unix time": csv(times=[f"{time:.2f}" for time in TIME_S]),
    "offset": csv(times=[f"{stamp}+02:00" for stamp in stamps(TIME_S + 7200)]),
    "hour 24": TOA5.replace('13 00:00:00"', '12 24:00:00"'),
    "kelvin": csv(wind=WIND + np.array([[0], [0], [0], [273.15]])),
    "sound": csv("time,u,v,w,SOS", [*WIND[:3], np.sqrt(403 * (WIND[3] + 273.15))]),
    "other units": csv(
        "time,u (cm/s),v (km/h),w (mm/s),T (°F)",
        [WIND[0] * 100, WIND[1] * 3.6, WIND[2] * 1000, WIND[3] * 1.8 + 32],
    ),
    "joined": "".join([*LINES[:90], *LINES[:4], *LINES[90:]]),
    "joined with an overlap": "".join([*LINES[:90], *LINES[:4], *LINES[60:]]),
    "joined out of order": "".join([*LINES[:4], *LINES[90:], *LINES[:90]]),
    "newest first": "".join([*LINES[:4], *LINES[:3:-1]]),
    "each row twice": "".join([*LINES[:4], *(line * 2 for line in LINES[4:])]),
    "no last line end": TOA5.rstrip(),
    "padding": TOA5 + "\0" * 512,
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_samples_and_no_warning(tmp_path, form):
    block, notes = read_wind(saved(tmp_path, SAME[form]))
    assert_samples(block)
    assert not notes.warnings and not notes.failed


@pytest.mark.parametrize(
    "damaged",
    [
        '"2026-06-12 23:5\r\n',
        LINES[49][:40] + LINES[49],
        LINES[49].replace(",", ",x", 3),
        LINES[49].replace("23:59", "23:79"),
        LINES[49][:45] + "\0" * 30 + LINES[49][47:],
    ],
)
def test_a_damaged_line_is_named_and_costs_only_itself(tmp_path, damaged):
    block, notes = read_wind(saved(tmp_path, with_line(TOA5, 50, damaged)))
    assert_samples(block, np.delete(TIME_S, 45), np.delete(WIND, 45, axis=1))
    assert "wind.dat, line 50" in notes.warnings[0]


@given(st.integers(400, len(csv()) - 1))
def test_a_file_cut_anywhere_gives_only_true_samples(tmp_path_factory, length):
    block, _ = read_wind(saved(tmp_path_factory.getbasetemp(), csv()[:length]))
    assert len(block) >= csv()[:length].count("\n") - 1
    np.testing.assert_allclose(block.columns["sonic_temp_c"], WIND[3, : len(block)], atol=0.1)


def test_an_interrupted_download_gives_its_start_and_says_so(tmp_path):
    block, notes = read_wind(saved(tmp_path, gzip.compress(TOA5.encode())[:-2000]))
    assert 50 < len(block) < 200
    assert_samples(block, TIME_S[: len(block)], WIND[:, : len(block)])
    assert "cut short" in notes.failed[tmp_path / "wind.dat"]


@pytest.mark.parametrize("code", ['"NAN"', "NAN", '"-INF"', "-9999", "7999", "-7999", "-6999", ""])
def test_codes_for_a_missing_value_are_not_numbers(tmp_path, code):
    line = f"{stamps(TIME_S)[9]},{code},1,1,20\n"
    block, notes = read_wind(saved(tmp_path, with_line(csv(), 11, line)))
    assert np.flatnonzero(np.isnan(block.columns["u_m_s"])).tolist() == [9]
    assert not notes.warnings


@pytest.mark.parametrize(
    ("words", "mask", "bad"),
    [
        (np.zeros(200, int), None, [7]),
        (np.arange(200) % 64 + 0x0FC0, None, [7]),
        (np.arange(200) * 2 % 64, None, [7]),
        (np.full(200, 10), 0xFF00, [7]),
        (np.zeros(200, int), 0, []),
    ],
)
def test_a_diagnostic_marks_bad_samples_but_its_counter_does_not(tmp_path, words, mask, bad):
    words[7] |= 0x8000
    block, _ = read_wind(saved(tmp_path, toa5(TIME_S, WIND, words)), diagnostic_mask=mask)
    assert np.flatnonzero(np.isnan(block.columns["w_m_s"])).tolist() == bad


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv("time,a,b,c,d"), "no column was recognised as u, v, w, t; say which with --columns"),
        (csv("time,Ux_1,Ux_2,w,Ts"), "u could be Ux_1 or Ux_2"),
        (csv("time,u,v,w"), "line 2: it has 5 cells under 4 names"),
        (csv("time,u (mV),v,w,Ts"), "is in volts"),
        (csv(wind=WIND * [[100], [100], [100], [1]]), "cannot be m/s.*u=u:cm/s"),
        (csv("time,u,v,w,Ts (K)"), "cannot be K"),
        (re.sub(r"2026-06-\d\d", "01/06/2026", csv()), "--date-order"),
        (csv(times=[stamp[14:] for stamp in stamps(TIME_S)]), "is not a date and time"),
        (csv("u,v,w,Ts", times=[]), "has no time column"),
        ("".join(LINES[:4]), "holds no samples"),
        ("", "is empty"),
    ],
    ids=lambda value: value[:30],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_wind(saved(tmp_path, text))


def test_the_rows_before_a_changed_header_are_kept(tmp_path):
    block, notes = read_wind(saved(tmp_path, csv() + csv("time,w,v,u,Ts")))
    assert_samples(block)
    assert "line 202: a second header, unlike the first" in " ".join(notes.failed.values())


def test_columns_by_name_position_sign_and_unit(tmp_path):
    path = saved(tmp_path, csv("when,a,wind(1;2),c,d", WIND * [[100], [-1], [1], [1]]))
    assert_samples(read_wind(path, columns="u=A:cm/s, v=-wind(1;2), w=4, t=d, time=when")[0])
    with pytest.raises(InputError, match="no column 'x' for u; its columns are when, a"):
        read_wind(path, columns="u=x")
    with pytest.raises(InputError, match="u and v are the same column"):
        read_wind(path, columns="u=a,v=a,w=c,t=d")


def test_an_array_loggers_year_day_and_hhmm(tmp_path):
    clock = [(163, 2359, 55 + n / 20) for n in range(1, 100)] + [(163, 2400, 0)]
    clock += [(164, 0, n / 20) for n in range(1, 101)]
    path = saved(tmp_path, csv("", times=[f"101,2026,{d},{hm},{s}" for d, hm, s in clock]))
    assert_samples(read_wind(path, columns="year=2,doy=3,hhmm=4,second=5,u=6,v=7,w=8,t=9")[0])


def test_stamps_that_lost_their_decimals_are_spread_again(tmp_path):
    time_s = START_S + np.arange(200) / 20
    block, notes = read_wind(saved(tmp_path, csv(times=stamps(np.floor(time_s)))))
    assert_samples(block, time_s)
    assert any("spaced evenly" in text for text in notes.assumptions)


@pytest.mark.parametrize(
    ("name", "given", "first_s"),
    [
        ("a.csv", {"start": datetime(2026, 6, 13), "rate_hz": 20}, START_S),
        ("ts_2026-06-13T010000_20Hz.csv", {"zone": "+01:00"}, START_S),
        ("ts_20260613_0000.csv", {"rate_hz": 20, "name_time": "end"}, START_S - 9.95),
        ("XX-Abc_EC_202606130000_v01.csv", {"rate_hz": 20}, START_S - 9.95),
        ("G261640000.RAW", {"rate_hz": 20, "name_format": "G%y%j%H%M"}, START_S),
    ],
)
def test_rows_without_times_are_counted_and_a_damaged_one_keeps_its_place(
    tmp_path, name, given, first_s
):
    path = saved(tmp_path, with_line(csv("", times=[]), 31, "1.2,\n"), name)
    wind = np.where(np.arange(200) == 30, np.nan, WIND)
    block, _ = read_wind(path, columns="u=1,v=2,w=3,t=4", **given)
    assert_samples(block, first_s + np.arange(200) / 20, wind)


@pytest.mark.parametrize("driver", ["csat3", "gill", "young81000"])
def test_a_speed_from_the_east_blows_west_in_any_drivers_axes(tmp_path, driver):
    path = saved(tmp_path, csv("time,WS (knots),WD", [np.full(200, 10), np.full(200, 90)]))
    kind = DRIVERS[driver]
    block, _ = read(path, reader_for(kind, kind.options(), settings()))
    east, north = kind.east_north(block.columns["u_m_s"], block.columns["v_m_s"], 0)
    np.testing.assert_allclose([east[0], north[0]], [-18520 / 3600, 0], atol=1e-9)


def test_the_drivers_corrections_apply_to_files(tmp_path):
    gill = DRIVERS["gill"]
    block, _ = read(saved(tmp_path, TOA5), reader_for(gill, gill.options(w_boost=True), settings()))
    np.testing.assert_allclose(
        block.columns["w_m_s"], WIND[2] * np.where(WIND[2] > 0, 1.166, 1.289)
    )


def ghg(tmp_path, names, wind, metadata):
    rows = [
        f"DATA\t{int(time)}\t{round(time % 1 * 100) * 10**7}\t8191\t1999-01-01\t01:00:00:000\t"
        + "\t".join(map(str, values))
        for time, values in zip(TIME_S, np.transpose(wind).tolist(), strict=True)
    ]
    head = (
        "Model:\tLI-7500A\nSN:\t75H-1\nFile Type:\t2\nTimestamp:\t01:00:00\nTimezone:\tEtc/GMT-1\n"
    )
    head += f"DATAH\tSeconds\tNanoseconds\tDiagnostic Value\tDate\tTime\t{names}\n"
    with zipfile.ZipFile(tmp_path / "a.ghg", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a-biomet.data", "DATAH\tTA\n")
        archive.writestr("a.data", head + "\n".join(rows) + "\n")
        archive.writestr("a.metadata", "[FileDescription]\n" + metadata)
    return tmp_path / "a.ghg"


def test_a_ghg_archive_is_timed_in_utc_and_prefers_its_digital_wind(tmp_path):
    names = "Aux 1 - U (m/s)\tU (m/s)\tV (m/s)\tW (m/s)\tT (C)\tAnemometer Diagnostics"
    path = ghg(tmp_path, names, [WIND[0] * 0, *WIND, WIND[0] * 0], "")
    assert_samples(read_wind(path, zone="-07:00")[0])
    assert_samples(read_wind(saved(tmp_path, gzip.compress(path.read_bytes()), "a.ghg.gz"))[0])


def test_volts_in_a_ghg_archive_are_scaled_by_its_metadata(tmp_path):
    names = "Aux 1 - U (m/s)\tAux 2 - V (m/s)\tAux 3 - W (m/s)\tAux 4 - Ts (K)"
    volts = [(WIND[0] + 60) / 24, WIND[1], WIND[2], (WIND[3] + 40) / 20]
    entries = {
        7: "variable=u conversion=gain_offset a_value=24 b_value=-60 unit_out=m_sec",
        10: "variable=ts conversion=zero_fullscale min_value=0 max_value=5 a_value=-40 b_value=60 "
        "unit_out=celsius",
    }
    metadata = "".join(f"col_{n}_{pair}\n" for n in entries for pair in entries[n].split())
    assert_samples(read_wind(ghg(tmp_path, names, volts, metadata))[0])
    sound = "col_1_variable=sos\ncol_1_conversion=gain_offset\ncol_1_a_value=9\ncol_1_b_value=300\n"
    assert_samples(read_wind(ghg(tmp_path, names, volts, sound + metadata))[0])
    with pytest.raises(InputError, match="is in volts"):
        read_wind(ghg(tmp_path, names, volts, "col_7_variable=u\ncol_7_unit_in=volt\n"))
