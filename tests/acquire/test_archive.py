import errno
import struct
import zlib
from io import FileIO

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire.archive import frames, writer
from acquire.archive.reader import archive_files, read_archive
from acquire.archive.writer import ArchiveWriter
from acquire.errors import InputError
from acquire.record import Record
from tests.support.wire import record


def everything(folder, start=None):
    return [each for frame in read_archive(folder, start) for each in frame.records]


def numbered(first, last, **keys):
    return [record(b"%d" % second, second, **keys) for second in range(first, last)]


def write(folder, *batches):
    """A frame for each batch. Gives the last file."""
    with ArchiveWriter(folder) as archive:
        for batch in batches:
            for each in batch:
                archive.append(each)
            archive.flush(sync=False)
    return list(archive_files(folder).values())[-1]


def framed(payload, version=1):
    checked = struct.pack("<BI", version, len(payload)) + payload
    return frames.MAGIC + struct.pack("<I", zlib.crc32(checked)) + checked


@pytest.fixture
def disk(monkeypatch):
    """A disk that takes ``room`` more bytes, and then cuts a write short, as a real one does."""

    class Disk(FileIO):
        room = 1 << 30

        def write(self, data):
            if not Disk.room:
                raise OSError(errno.ENOSPC, "No space left on device")
            written = super().write(data[: Disk.room])
            Disk.room -= written
            return written

    monkeypatch.setattr(writer, "FileIO", Disk)
    return Disk


times = st.integers(-(2**60), 2**60)
any_record = st.builds(
    Record,
    st.text(max_size=5),
    st.binary(),
    times,
    times,
    st.sampled_from("ab"),
    st.booleans() | st.none(),
)


@given(st.lists(any_record, min_size=1, max_size=8))
def test_records_come_back_exactly(tmp_path_factory, records):
    folder = tmp_path_factory.mktemp("raw")
    write(folder, records)
    assert everything(folder) == records


def test_the_first_version_of_the_format_stays_readable(tmp_path):
    """Sixteen reads of one instrument go column by column, before the other's one read."""
    columns = np.array([[0] + [1] * 16, [3] + [2] * 16, [5] + [7] * 16, [100] + [0] * 16], "<i8")
    planes = b"".join(column.view(np.uint8).reshape(-1, 8).T.tobytes() for column in columns)
    heading = b'["boot",null,17,"laser","sonic"]\n'
    payload = heading + planes + b"b" * 16 + b"a" * 16 + b"xyz"
    (tmp_path / "00000001_x.dwr").write_bytes(framed(zlib.compress(payload)))
    assert everything(tmp_path) == [
        ("laser", b"xyz", 105, 5, "boot", None),
        *(("sonic", b"ab", 105 + 7 * n, 5 + 7 * n, "boot", None) for n in range(1, 17)),
    ]


def test_many_reads_of_any_length_come_back_exactly(tmp_path):
    random = np.random.default_rng(0)
    records = [record(random.bytes(random.integers(400)), n, name=f"{n % 3}") for n in range(500)]
    write(tmp_path, records)
    assert everything(tmp_path) == records


def test_a_newer_version_is_refused(tmp_path):
    (tmp_path / "00000001_x.dwr").write_bytes(framed(b"?", version=2))
    with pytest.raises(InputError, match="upgrade downwind"):
        everything(tmp_path)


def test_a_cut_or_a_wrong_byte_anywhere_loses_only_its_own_frame(tmp_path):
    batches = [numbered(0, 3), numbered(3, 6), numbered(6, 9)]
    path = write(tmp_path, *batches)
    content = path.read_bytes()
    _, second, third = (frame.position.offset for frame in read_archive(tmp_path))
    for at in range(second, third):
        path.write_bytes(content[:at] + bytes([content[at] ^ 0x10]) + content[at + 1 :])
        assert everything(tmp_path) == batches[0] + batches[2]
        path.write_bytes(content[:at] + bytes(100))  # a power cut can leave zeros
        assert everything(tmp_path) == batches[0]


def test_nothing_is_overwritten_or_reordered_whatever_the_clock_does(tmp_path):
    runs = [numbered(0, 3), numbered(0, 3), numbered(0, 3, step_s=-(10**9))]
    for run in runs:
        write(tmp_path, run)
    assert list(archive_files(tmp_path)) == [1, 2, 3]
    assert everything(tmp_path) == [each for run in runs for each in run]


def test_a_new_file_each_hour_and_reading_from_a_position(tmp_path):
    with ArchiveWriter(tmp_path) as archive:
        positions = []
        for minute in range(0, 150, 10):
            positions.append(archive.position)
            archive.append(record(b"%d" % minute, minute * 60))
            archive.flush(sync=False)
    names = [path.name for path in archive_files(tmp_path).values()]
    assert names == [f"0000000{n}_20260601T{11 + n}0000Z.dwr" for n in (1, 2, 3)]
    for index, position in enumerate(positions):
        assert everything(tmp_path, position) == everything(tmp_path)[index:]


def test_a_record_is_synced_within_five_seconds_and_syncs_are_few(tmp_path, monkeypatch):
    clock = type("Clock", (), {"monotonic": staticmethod(lambda: now_s)})
    monkeypatch.setattr(writer, "time", clock)
    archive = ArchiveWriter(tmp_path)
    for now_s in np.arange(0, 40, 0.5):
        archive.append(record(b"x", now_s)) if now_s < 30 else archive.poll()
        assert len(everything(tmp_path)) >= 2 * min(now_s - 4.5, 30)
    assert archive.syncs <= 30 / 4
    archive.close()


def test_a_full_disk_loses_nothing_if_room_is_made_in_time(tmp_path, disk):
    archive = ArchiveWriter(tmp_path)
    for each in numbered(0, 20):
        disk.room = {5: 10, 15: 1 << 30}.get(int(each.data), disk.room)
        archive.append(each)
        archive.flush()
        assert (archive.error is not None) == (5 <= int(each.data) < 15)
    archive.close()
    assert (everything(tmp_path), archive.lost_records) == (numbered(0, 20), 0)


def test_a_disk_that_stays_full_costs_bounded_memory(tmp_path, disk, monkeypatch):
    monkeypatch.setattr(writer, "BACKLOG_BYTES", 300)
    disk.room = 0
    with ArchiveWriter(tmp_path) as archive:
        for each in numbered(0, 50):
            archive.append(each)
            archive.flush()
        disk.room = 1 << 30
    assert 40 < archive.lost_records < 50
    assert everything(tmp_path) == numbered(archive.lost_records, 50)
    assert len(archive_files(tmp_path)) == 1


def test_a_deleted_file_is_not_written_into_the_void(tmp_path):
    with ArchiveWriter(tmp_path) as archive:
        archive.append(record(b"0", 0))
        archive.flush()
        archive_files(tmp_path)[1].unlink()
        archive.append(record(b"1", 1))
    assert everything(tmp_path) == numbered(1, 2)


def test_a_folder_that_cannot_be_made_yet(tmp_path):
    (tmp_path / "card").touch()
    with ArchiveWriter(tmp_path / "card/raw") as archive:
        archive.append(record(b"0", 0))
        archive.flush()
        assert archive.error
        (tmp_path / "card").unlink()
    assert everything(tmp_path / "card/raw") == numbered(0, 1)
