import json
from datetime import UTC, date, datetime

import numpy as np
import pytest

from acquire.decoder import Decoder
from tests.support.wire import NOON_S, assert_splits_alike, instrument, parse, record, sentence

COLD_BOOT = "gp-320fw-2019-04-07-coldboot"
GGA = sentence("GNGGA,120000,3612.0000,S,11918.0000,W,1,08,1.1,77.4,M,-24.6,M,,")


def rmc(day="010626", status="A", tail=""):
    return sentence(f"GPRMC,120000,{status},3612.0000,S,11918.0000,W,010.0,247.1,{day},,{tail}")


def gpsd_fixes(path):
    """gpsd's own decoding, by the second of the day: its dates are not all right."""
    reports = (json.loads(line) for line in path.read_bytes().splitlines() if line[:1] == b"{")
    fixes = {}
    for report in reports:
        if report["class"] == "TPV" and "time" in report and "lat" in report:
            second = round(datetime.fromisoformat(report["time"]).timestamp() % 86400, 2)
            fixes.setdefault(second, {}).update(report)
    return fixes


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("garmin15x", date(2022, 10, 18)),
        ("garmin17n", date(2005, 3, 16)),
        ("garmin25lp", date(2005, 3, 15)),
        ("neo-m8n", date(2015, 3, 18)),
        (COLD_BOOT, date(2019, 4, 7)),
    ],
)
def test_captures_agree_with_gpsd(reference_data, name, day):
    data = (reference_data / f"gps/{name}.log").read_bytes()
    columns, counts = parse("nmea", data)
    fixes = gpsd_fixes(reference_data / f"gps/{name}.log.chk")
    rows = np.flatnonzero(np.isfinite(columns["latitude_deg"]))
    if name == COLD_BOOT:
        assert (len(rows), counts.bad_frames > 40) == (1, True)
    else:
        valid = sum(b"RMC" in line[:6] and b",A," in line[:20] for line in data.splitlines())
        assert (len(rows), counts.bad_frames) == (
            valid,
            2 if name == "neo-m8n" else 0,
        )  # $ in a comment
    for row in rows[: len(fixes)]:  # gpsd holds back a log's last, unfinished cycle
        time_s = columns["gps_time_s"][row]
        fix = fixes[round(time_s % 86400, 2)]
        assert datetime.fromtimestamp(time_s, UTC).date() == day
        assert columns["latitude_deg"][row] == pytest.approx(fix["lat"], abs=1e-8)
        assert columns["longitude_deg"][row] == pytest.approx(fix["lon"], abs=1e-8)
        assert columns["speed_m_s"][row] == pytest.approx(fix["speed"], abs=1e-3)
    assert_splits_alike("nmea", data)


def test_void_fixes_that_carry_a_position(reference_data):
    columns, _ = parse("nmea", (reference_data / "gps/garmin25lp.log").read_bytes())
    assert np.isnan(columns["latitude_deg"]).tolist() == [True] * 10 + [False] * 10


def test_a_fix_takes_its_altitude_from_the_gga_before():
    columns, _ = parse("nmea", GGA + rmc() + rmc())
    assert (columns["latitude_deg"][0], columns["longitude_deg"][0]) == (-36.2, -119.3)
    assert (columns["gps_time_s"][0], columns["speed_m_s"][0]) == (NOON_S, pytest.approx(5.14444))
    np.testing.assert_equal(columns["altitude_m"], [77.4, np.nan])


@pytest.mark.parametrize(
    "line", [rmc(status="V"), rmc(tail=",N"), rmc(tail=",E"), rmc(tail=",S,V")]
)
def test_what_is_not_measured_is_no_fix(line):
    assert parse("nmea", line)[1].rejected == 1


def test_a_receiver_that_sends_only_gga():
    columns, _ = parse("nmea", GGA * 5)
    assert columns["latitude_deg"].tolist() == [-36.2] * 3


def test_garmins_own_pgrmc_is_no_rmc():
    _, counts = parse("nmea", sentence("PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30"))
    assert (counts.samples, counts.bad_frames) == (0, 0)


def test_week_rollover_in_a_file():
    def day(line, **options):
        return datetime.fromtimestamp(
            parse("nmea", line, **options)[0]["gps_time_s"][0], UTC
        ).date()

    assert day(rmc("220899")) == date(2019, 4, 7)
    assert day(rmc("161006"), earliest_date=date(2020, 1, 1)) == date(2026, 6, 1)


@pytest.mark.parametrize("day", ["010626", "161006"])
@pytest.mark.parametrize("host_error_s", [0, -NOON_S, 3e7])
def test_week_rollover_live_even_if_the_hosts_clock_is_wrong(day, host_error_s):
    read = record(rmc(day), 0, step_s=int(host_error_s))
    assert Decoder(instrument("nmea").setup).decode([read]).columns["gps_time_s"][0] == NOON_S
