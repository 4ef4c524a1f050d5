import contextlib
import io
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.basics.errors import InputError
from eel_core.export.archive import Part, pack, unpack
from tests.export.tampering import members_of, with_member, zipped

WEIGHTS = np.arange(6.0).reshape(2, 3).T
SAVED = pack({"seed": 3}, {"model": Part({"name": "גיל"}, {"weights": WEIGHTS})})


def declaring(content, size):
    """The archive with the unpacked size of its last member rewritten in the directory."""
    at = content.rindex(b"PK\x01\x02") + 24
    return content[:at] + struct.pack("<I", size) + content[at + 4 :]


def peak_bytes_to_refuse(content, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            unpack(content)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_what_is_packed_is_unpacked():
    parts = unpack(SAVED)
    assert parts["model"].document == {"name": "גיל"}
    np.testing.assert_array_equal(parts["model"].arrays["weights"], WEIGHTS)


@pytest.mark.parametrize("content", [b"", b"id,age\n1,2\n", zipped({"xl/workbook.xml": b""})])
def test_another_kind_of_file_is_called_no_saved_analysis(content):
    with pytest.raises(InputError, match="not a saved analysis"):
        unpack(content)


def test_a_newer_format_asks_for_an_update_whatever_else_it_holds():
    newer = with_member(SAVED, "manifest.json", {"format": "eel-analysis", "format_version": 4})
    with pytest.raises(InputError, match=r"newer.*Update"):
        unpack(with_member(newer, "something/new.bin", b""))


def test_a_file_cut_short_anywhere_is_refused():
    for length in range(4, len(SAVED)):
        with pytest.raises(InputError, match="damaged"):
            unpack(SAVED[:length])


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.integers(0, len(SAVED) - 1), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_changes_no_number(position, flip):
    changed = bytearray(SAVED)
    changed[position] ^= flip
    with contextlib.suppress(InputError):
        for part in unpack(bytes(changed)).values():
            assert all(np.array_equal(array, WEIGHTS) for array in part.arrays.values())


@pytest.mark.parametrize(
    "name", ["../model.json", "/model.json", "model/../../x.npy", "C:\\x.json", "model.pkl"]
)
def test_path_tricks_and_strangers_are_refused(name):
    with pytest.raises(InputError, match="does not belong"):
        unpack(with_member(SAVED, name, b"{}"))


@pytest.mark.parametrize("edit", [{"model.json": b"{}"}, {"model/weights.npy": None}])
def test_a_member_edited_or_removed_with_a_zip_tool_is_refused(edit):
    with pytest.raises(InputError, match=r"changed since it was saved|not those that it lists"):
        unpack(zipped(members_of(SAVED) | edit))


def test_two_members_of_one_name_are_refused():
    doubled = zipped(members_of(SAVED) | {"mydel.json": b"{}"}).replace(b"mydel", b"model")
    with pytest.raises(InputError, match="same name"):
        unpack(doubled)


def test_a_file_that_is_oversized_when_unpacked_is_refused_unread():
    assert peak_bytes_to_refuse(declaring(SAVED, 2**31), "too large when unpacked") < 1e6


def test_an_understated_size_cannot_fill_memory():
    bomb = with_member(SAVED, "model/weights.npy", bytes(50_000_000), zipfile.ZIP_DEFLATED)
    assert peak_bytes_to_refuse(declaring(bomb, 100), "damaged") < 1e6


def test_a_codec_that_cannot_be_read_in_bounded_steps_is_refused():
    with pytest.raises(InputError, match="unknown way"):
        unpack(zipped(members_of(SAVED), zipfile.ZIP_BZIP2))


def test_a_flood_of_members_is_refused():
    with pytest.raises(InputError, match="more than 20,000 files"):
        unpack(zipped(members_of(SAVED) | {f"model/{at}.npy": b"" for at in range(20_000)}))


def test_an_array_that_claims_more_than_it_holds_is_refused_unallocated():
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    claiming = with_member(SAVED, "model/weights.npy", header.getvalue())
    assert peak_bytes_to_refuse(claiming, "does not match its size") < 1e6


def test_a_pickled_array_is_refused():
    with pytest.raises(InputError, match="other than numbers"):
        unpack(with_member(SAVED, "model/weights.npy", np.array([{}], dtype=object)))


@pytest.mark.parametrize(
    "document", [b"[" * 100_000, b"\xff", b"[]"], ids=["deep", "bytes", "list"]
)
def test_a_document_that_is_no_json_object_is_refused(document):
    with pytest.raises(InputError, match="damaged"):
        unpack(with_member(SAVED, "model.json", document))
