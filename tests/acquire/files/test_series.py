"""Several files, and the logger's clock, as one series in UTC."""

import gzip
from datetime import UTC, datetime

import numpy as np
import pytest

from acquire.errors import InputError
from acquire.files import content
from acquire.files.timing import order
from tests.support.loggers import START_S, made_wind, read_wind, toa5

TIME_S = START_S + np.arange(1, 4001) / 20
WIND = made_wind(4000, 20).round(3)


@pytest.fixture
def small_memory(monkeypatch):
    """Makes these small files stand for ones that are far longer than what is held."""
    monkeypatch.setattr(order, "HELD_SAMPLES", 500)
    monkeypatch.setattr(content, "PIECE_BYTES", 1 << 14)
    monkeypatch.setattr(content, "FIRST_PIECE_BYTES", 1 << 13)


def write(path, rows, time_s=TIME_S, wind=WIND):
    path.write_bytes(toa5(time_s[rows], wind[:, rows]))
    return path


@pytest.mark.parametrize(
    "parts",
    [
        [np.r_[2500:4000], np.r_[1200:2500], np.r_[0:1200]],
        [np.r_[0:2500], np.r_[2499:4000]],
        [np.r_[0:4000], np.r_[0:4000], np.r_[1000:1100]],
        [np.r_[0:500, 2500:4000], np.r_[300:2700]],
    ],
    ids=["names out of order", "a shared row", "copies", "one fills the other's gap"],
)
def test_files_join_into_the_whole_record(tmp_path, small_memory, parts):
    for index, rows in enumerate(parts):
        write(tmp_path / f"{index}.dat", rows)
    block, notes = read_wind(tmp_path)
    np.testing.assert_allclose(block.time_s, TIME_S, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(block.columns["u_m_s"], WIND[0])
    assert not notes.warnings


def test_air_from_after_a_clock_was_set_back_is_not_mixed_with_that_before(tmp_path):
    time_s = TIME_S - 30.02 * (np.arange(4000) >= 2000)
    block, notes = read_wind(write(tmp_path / "a.dat", slice(None), time_s))
    np.testing.assert_array_equal(block.columns["u_m_s"], WIND[0, np.r_[0:2000, 2600:4000]])
    assert "600 rows" in notes.warnings[0] and "clock was set back" in notes.warnings[0]


def test_rows_too_far_out_of_place_are_reported(tmp_path, small_memory):
    block, notes = read_wind(write(tmp_path / "a.dat", np.r_[1000:4000, 0:1000]))
    assert len(block) == 3000 and "joined out of order" in notes.warnings[0]


@pytest.mark.parametrize("row", [1, 700])
def test_one_wrong_year_costs_one_row(tmp_path, small_memory, row):
    time_s = TIME_S + 1e9 * (np.arange(4000) == row)
    block, notes = read_wind(write(tmp_path / "a.dat", slice(None), time_s))
    np.testing.assert_array_equal(block.columns["u_m_s"], np.delete(WIND[0], row))
    assert "far from their neighbours" in notes.warnings[0]


def test_rows_sorted_by_something_else_are_refused(tmp_path):
    _, notes = read_wind(write(tmp_path / "a.dat", np.argsort(WIND[2])))
    assert "not in the order of time" in notes.failed[tmp_path / "a.dat"]


def test_an_unreadable_file_is_reported_and_the_rest_go_on(tmp_path):
    write(tmp_path / "a.dat", slice(100))
    (tmp_path / "b.dat").write_bytes(bytes(range(256)) * 9)
    for clutter in ("._a.dat", "README.txt", "Thumbs.db"):
        (tmp_path / clutter).write_text("x")
    block, notes = read_wind(tmp_path)
    assert len(block) == 100 and list(notes.failed) == [tmp_path / "b.dat"]


def test_one_start_is_refused_for_several_files(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("u,v,w,Ts\n1,2,3,20\n")
    with pytest.raises(InputError, match="one start cannot time 2 files"):
        read_wind(tmp_path, start=datetime(2026, 1, 1), rate_hz=10)


def minutes(month, day, hour, count):
    return datetime(2026, month, day, hour, tzinfo=UTC).timestamp() + 60 * np.arange(count)


def read_local(tmp_path, local_s, zone="Europe/Berlin", **given):
    return read_wind(write(tmp_path / "a.dat", slice(len(local_s)), local_s), zone=zone, **given)


def test_a_zone_and_a_clock_offset(tmp_path):
    utc_s = minutes(6, 13, 0, 30)
    block, _ = read_local(tmp_path, utc_s - 7 * 3600 + 12, "-07:00", clock_offset_s=-12)
    np.testing.assert_array_equal(block.time_s, utc_s)


@pytest.mark.parametrize("first", [0, 150, 200])
def test_summer_time_ends_at_one_utc_on_25_october(tmp_path, small_memory, first):
    utc_s = minutes(10, 24, 22, 330)[first:]
    local_s = utc_s + np.where(utc_s < minutes(10, 25, 1, 1), 7200, 3600)
    np.testing.assert_array_equal(read_local(tmp_path, local_s)[0].time_s, utc_s)


def test_summer_time_begins_at_one_utc_on_29_march(tmp_path):
    utc_s = minutes(3, 28, 23, 240)
    local_s = utc_s + np.where(utc_s < minutes(3, 29, 1, 1), 3600, 7200)
    np.testing.assert_array_equal(read_local(tmp_path, local_s)[0].time_s, utc_s)


@pytest.mark.parametrize("local_s", [minutes(3, 29, 0, 240), minutes(10, 25, 0, 240)])
def test_a_logger_that_keeps_standard_time_gives_itself_away(tmp_path, local_s):
    with pytest.raises(InputError, match="give its zone as an offset"):
        read_local(tmp_path, local_s)


def test_a_file_wholly_in_the_repeated_hour_is_not_placed_by_guess(tmp_path):
    with pytest.raises(InputError, match="hour that clocks in Europe/Berlin repeat"):
        read_local(tmp_path, minutes(10, 25, 2, 30))


def test_an_archive_counts_only_if_it_passes_its_checksum(tmp_path):
    packed = gzip.compress(toa5(TIME_S, WIND), 1)
    (tmp_path / "a.gz").write_bytes(packed[:-8] + bytes(4) + packed[-4:])
    block, notes = read_wind(tmp_path)
    assert not len(block) and "is damaged" in notes.failed[tmp_path / "a.gz"]
    (tmp_path / "a.gz").write_bytes(packed + b"junk")
    block, notes = read_wind(tmp_path)
    assert len(block) == 4000 and "not gzip" in notes.failed[tmp_path / "a.gz"]
