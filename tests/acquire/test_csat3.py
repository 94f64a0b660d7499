import struct

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire.drivers.csat.shadow import NOMINAL_MATRIX, unshadowed
from tests.support.wire import assert_splits_alike, parse

WIND = ["u_m_s", "v_m_s", "w_m_s"]
SYNC = b"\x55\xaa"
NO_DATA = bytes.fromhex("00 80 00 80 00 80 00 80 3F F0")
LOST_TRIGGER = bytes.fromhex("00 80 00 80 00 80 00 80 00 F0")
CAPTURES = {
    "centnet_20hz": 200,
    "m2hats_30hz_t1": 1800,
    "m2hats_30hz_t3": 1800,
    "m2hats_30hz_t4": 1800,
    "trex_60hz_rangeswitch": 15,
}
CENTNET_MATRIX = [[-1.3285, 0.6391, 0.6926], [-0.0381, 1.1785, -1.1279], [0.3897, 0.3674, 0.3982]]
with_and_without_sync = pytest.mark.parametrize("sync", [SYNC, b""], ids=["synced", "bare"])


def body(number, status=0x0540):
    """Record ``number`` has u = 7 × number mm/s, and a range code of 01 on each axis."""
    return struct.pack("<4hH", 7 * number, 2000, -300, 3914, status | number % 64)


def stream(numbers, sync=SYNC):
    return b"".join(body(number) + sync for number in numbers)


def numbers_in(columns):
    return np.round(columns["u_m_s"] / 0.007, 6).tolist()


def test_the_published_record():
    columns, _ = parse("csat3", bytes.fromhex("45 0A E0 15 C7 FD 4A 0F F9 0F 55 AA"))
    assert [columns[name][0] for name in WIND] == pytest.approx([0.65725, 1.4, -0.14225])
    assert columns["sonic_temp_c"][0] == pytest.approx(21.176, abs=5e-4)


def test_each_axis_has_its_own_range():
    columns, _ = parse("csat3", struct.pack("<4hH", 1000, 1000, 1000, 0, 0b00_01_10_000000) + SYNC)
    assert [columns[name][0] for name in WIND] == [2.0, 1.0, 0.5]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("expected", {}),
        ("expected_shadow", {"shadow_correction": True, "shadow_matrix": CENTNET_MATRIX}),
    ],
)
def test_it_agrees_with_nidas(reference_data, table, options):
    folder = reference_data / "sonic-wire"
    columns, _ = parse("csat3", (folder / "csat3_centnet_20hz.bin").read_bytes(), **options)
    nidas = pd.read_csv(folder / f"csat3_centnet_20hz.{table}.csv")
    for name in WIND:
        np.testing.assert_allclose(columns[name][2:], nidas[name[0]], atol=6e-4)
    with_their_constant = (columns["sonic_temp_c"][2:] + 273.15) * 401.856 / 402.684 - 273.15
    np.testing.assert_allclose(with_their_constant, nidas["tc"], atol=5.1e-3)


@pytest.mark.parametrize("name", CAPTURES)
def test_captures_with_and_without_sync_however_they_are_split(reference_data, name):
    synced = (reference_data / f"sonic-wire/csat3_{name}.bin").read_bytes()
    bare = np.frombuffer(synced, np.uint8).reshape(-1, 12)[:, :10].tobytes()
    expected, _ = parse("csat3", synced)
    for data in (synced, bare):
        columns, counts = parse("csat3", data)
        assert (counts.samples, counts.bad_frames, counts.lost) == (CAPTURES[name], 0, 0)
        np.testing.assert_equal(columns["v_m_s"], expected["v_m_s"])
        assert np.abs(np.diff(columns["v_m_s"])).max() < 3  # no jump where the range changes
        assert_splits_alike("csat3", data)
        for cut in range(1, 10):
            np.testing.assert_equal(parse("csat3", data[cut:])[0]["v_m_s"], expected["v_m_s"][1:])


def test_the_shadow_correction_of_a_worked_example():
    corrected = unshadowed(np.array([[3.0, 0], [2, 0], [1, 0]]), NOMINAL_MATRIX)
    np.testing.assert_allclose(corrected.T, [[3.07302, 2.11744, 1.04046], [0, 0, 0]], atol=1e-5)


@with_and_without_sync
def test_flagged_and_special_records_are_rows_of_nan(sync):
    odd = [body(20, 0x4540), NO_DATA, LOST_TRIGGER, b"\x00\x80" + body(23)[2:]]
    data = stream(range(20), sync) + sync.join(odd) + sync + stream(range(24, 30), sync)
    columns, counts = parse("csat3", data)
    assert np.flatnonzero(np.isnan(columns["w_m_s"])).tolist() == [20, 21, 22, 23]
    assert columns["diagnostic"][19:24].tolist() == [0, 4, 15, 15, 0]
    assert (counts.samples, counts.rejected, counts.lost, counts.bad_frames) == (30, 4, 0, 0)


@with_and_without_sync
def test_a_sonic_that_only_says_no_data_is_still_heard(sync):
    _, counts = parse("csat3", (NO_DATA + sync) * 40)
    assert counts.samples == counts.rejected == 40


def test_the_counter_tells_how_many_were_lost():
    columns, counts = parse("csat3", stream([*range(55, 62), *range(67, 75)]))
    assert (counts.samples, counts.lost, columns["steps"][7]) == (15, 5, 6)


def test_a_sync_word_among_the_data_misleads_nothing():
    data = b"".join(body(n)[:2] + SYNC + body(n)[4:] + SYNC for n in range(30))
    assert numbers_in(parse("csat3", data[3:])[0]) == list(range(1, 30))


def test_one_record_sent_over_and_over_is_no_series():
    _, counts = parse("csat3", stream([*range(10), *[9] * 50]))
    assert (counts.samples, counts.bad_frames) == (10, 1)


def test_the_sync_word_may_be_switched_on_and_off():
    data = stream(range(40), b"") + stream(range(40, 80)) + stream(range(80, 120), b"")
    found = numbers_in(parse("csat3", data)[0])
    assert set(found) <= set(range(120))
    assert len(found) >= 115


@with_and_without_sync
@given(at=st.integers(200, 400), lost=st.integers(0, 9), garbage=st.binary(max_size=300))
def test_damage_costs_a_few_records_and_invents_none(sync, at, lost, garbage):
    clean = stream(range(70), sync)
    if (len(garbage) - lost) % len(body(0) + sync) == 0:
        garbage += b"!"  # damage that keeps the framing cannot be seen without a checksum
    data = clean[:at] + garbage + clean[at + lost :]
    columns, counts = parse("csat3", data)
    assert set(numbers_in(columns)) <= set(range(70))
    assert set(columns["v_m_s"]) == {2.0}
    assert counts.samples >= 65
    assert counts.dropped_bytes + counts.samples * len(body(0) + sync) == len(data)
    split, split_counts = parse("csat3", data, range(at - 15, at + len(garbage) + 150, 7))
    np.testing.assert_equal(split, columns)
    assert split_counts == counts


def test_noise_gives_no_samples():
    _, counts = parse("csat3", np.random.default_rng(0).bytes(300_000))
    assert (counts.samples, counts.dropped_bytes) == (0, 300_000)
