import codecs
import os

import pytest
from sweep_kit import write

from sweepless import InputError
from sweepless.formats._limits import FILE_BYTES
from sweepless.formats._text import read_text, write_text

TEXT = "! café, 2 µm\n# GHz S RI R 50\n1 0 0\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "latin-1"),
    ],
)
def test_every_encoding_gives_the_same_text(tmp_path, mark, encoding, line_end):
    (tmp_path / "a").write_bytes(mark + TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_stray_byte_does_not_spoil_the_rest(tmp_path):
    (tmp_path / "a").write_bytes("2 µm ".encode() + b"caf\xe9 \x81\n")
    assert read_text(tmp_path / "a") == "2 µm café \x81\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"one\ntwo\0\0\0", "line 2: this is binary"),
        (b"PK\x03\x04...", "Excel workbook"),
        (b"version https://git-lfs.example/spec", "git lfs pull"),
        (codecs.BOM_UTF16_LE + b"a\0b", "UTF-16 text is damaged"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a")


def test_a_pipe_is_refused_instead_of_waited_for(tmp_path):
    os.mkfifo(tmp_path / "a")
    with pytest.raises(InputError, match="pipe"):
        read_text(tmp_path / "a")


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    os.truncate(write(tmp_path / "a", ""), FILE_BYTES.most + 1)
    with pytest.raises(InputError, match="the limit is 1,073,741,824"):
        read_text(tmp_path / "a")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def pieces():
        yield "new"
        raise OSError(28, "No space left on device")

    path = write(tmp_path / "a", "old")
    with pytest.raises(InputError, match="No space left"):
        write_text(path, pieces())
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
