import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire.errors import InputError
from deploy.store import gaps, reader
from deploy.store.live import LiveStore
from deploy.store.sets import ResultSet, new_set_name, read_set
from tests.support.results import START, period, periods


def test_a_new_set_is_written_beside_a_running_station_and_keeps_the_old(tmp_path):
    with LiveStore(tmp_path) as station:
        station.add(period(1))
        for index in (2, 3):
            with ResultSet(tmp_path, new_set_name(tmp_path)) as results:
                results.add(period(index))
        assert station.backlog() == 3
    for name, index in ((None, 1), ("process-1", 2), ("process-2", 3)):
        with read_set(tmp_path, name) as results:
            assert [r.time for r in results.select("emission")] == [START + 900 * index]


def test_a_set_can_be_continued(tmp_path):
    with ResultSet(tmp_path, "june") as results:
        results.add(period(1))
        results.set_note("settings", "z0_m = 0.02")
    with ResultSet(tmp_path, "june") as results:
        assert [result.seq for result in results.add(periods(1, 2))] == [4, 5, 6]
        assert (results.note("settings"), results.note("other")) == ("z0_m = 0.02", None)


@pytest.mark.parametrize("name", ["live", "LIVE", "../escape", "", "a/b", ".hidden"])
def test_unsafe_names_are_refused(tmp_path, name):
    with pytest.raises(InputError):
        ResultSet(tmp_path / "data", name)
    assert not list(tmp_path.iterdir())


def test_pages_neither_skip_nor_repeat_within_one_time(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_PAGE", 2)
    keys = [(START + 900 * index, name) for index in range(3) for name in "abc"]
    with ResultSet(tmp_path, "set") as results:
        results.add([reader.Result("emission", name, time, {}) for time, name in reversed(keys)])
        assert [(r.time, r.name) for r in results.select("emission")] == keys
        chosen = results.select("emission", after=START, until=START + 900)
        assert [(r.time, r.name) for r in chosen] == keys[3:6]


@given(st.lists(st.integers(1, 40)))
def test_gaps_are_exactly_the_numbers_not_seen(arrivals):
    progress = gaps.Progress()
    for seq in arrivals:
        progress.expect(seq)
        progress.settle(seq, seq)
    unseen = sorted(set(range(1, max(arrivals, default=0))) - set(arrivals))
    assert [seq for a, b in progress.gaps for seq in range(a, b + 1)] == unseen
    assert progress.missing() == len(unseen)


def test_the_list_of_gaps_is_bounded_and_forgets_none(monkeypatch):
    monkeypatch.setattr(gaps, "MAX_GAPS", 3)
    progress = gaps.Progress()
    for seq in range(2, 20, 2):
        progress.expect(seq)
        progress.settle(seq, seq)
    assert progress.gaps == [(1, 1), (3, 3), (5, 17)]
