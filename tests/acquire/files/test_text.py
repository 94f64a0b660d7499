import bz2
import codecs
import gzip
import subprocess
import sys
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire.errors import InputError
from acquire.files.content import pieces
from acquire.files.text import line_chunks, read_text

TEXT = 'name = "Süd"\n\nunit = "°C"\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, end):
    content = TEXT.replace("\n", end).encode(encoding)
    (tmp_path / "plain").write_bytes(content)
    (tmp_path / "packed").write_bytes(gzip.compress(content))
    assert read_text(tmp_path / "plain") == read_text(tmp_path / "packed") == TEXT


def test_a_code_page_is_not_assumed_in_silence(tmp_path, caplog):
    (tmp_path / "f").write_bytes(TEXT.encode("cp1252"))
    read_text(tmp_path / "f")
    assert "Windows-1252" in caplog.text


@given(st.lists(st.sampled_from(["a", "é", "焦", "\r\n", "\n"])), st.integers(1, 7))
def test_text_does_not_depend_on_where_the_pieces_are_cut(parts, size):
    content = "".join(parts).encode()
    cut = iter([content[at : at + size] for at in range(0, len(content), size)])
    assert b"".join(line_chunks("f", cut)) == content.replace(b"\r\n", b"\n")


def test_marks_of_joined_files_and_padding_of_a_power_cut_are_dropped(tmp_path):
    (tmp_path / "f").write_bytes((codecs.BOM_UTF8 + b"a\n") * 2 + b"\0" * 3_000_000)
    assert read_text(tmp_path / "f") == "a\na\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"x" * 2_200_000, "a line of more than 1 MB"),
        (b"x\n" * 9_000_000, "more than 16 MB"),
        (bytes(range(256)) * 8, "is not text"),
        (bz2.compress(b"a"), "bzip2"),
        (gzip.compress(b"a\n" * 99)[:-9], "cut short"),
        (gzip.compress(b"a\n")[:-8] + bytes(8), "is damaged"),
        (b"PK\x03\x04 and no more", "is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_by_its_cause(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "f")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: there is no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="it is a folder"):
        read_text(tmp_path)


def test_an_archive_that_swells_is_refused_before_it_is_unpacked(tmp_path):
    (tmp_path / "f.gz").write_bytes(gzip.compress(b"0\n" * 2_000_000) * 10)
    with zipfile.ZipFile(tmp_path / "f.ghg", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("f.data", bytes(17 << 20))
    for name in ("f.gz", "f.ghg"):
        given_bytes = 0
        with pytest.raises(InputError, match="unpacks to more than 200 times"):
            for piece in pieces(tmp_path / name):
                given_bytes += len(piece)
        assert given_bytes < 1 << 20


def test_a_zip_whose_member_has_lost_its_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "f", "w") as archive:
        archive.writestr("name", "a\n")
    (tmp_path / "f").write_bytes((tmp_path / "f").read_bytes().replace(b"name", b"\0ame"))
    assert read_text(tmp_path / "f") == "a\n"


def test_reading_text_loads_no_table_library():
    code = "import sys, acquire.files.text; assert not {'pandas', 'pyarrow'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
