"""MATLAB files are read as SciPy reads them, and a damaged one is refused with a message."""

import io
import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy.io import loadmat, savemat

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.exports import mat5
from stopmargin.models.recorder.reader import open_reading

PARAMETER = {
    "data": np.arange(12, dtype=np.int16).reshape(3, 4),
    "Rate": np.array([[0.25]]),
    "Units": "°C",
    "Alpha": "",
    "inner": {"single": np.float32([[1.5, np.nan]]), "lines": ["ab", "cde"]},
}
TIME = np.arange(8.0)
ROWS = {"time": TIME, "GS_kt": 140 - TIME, "RALT_ft": 90 - TIME}


def saved(variables, **options):
    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


@pytest.fixture
def load(tmp_path):
    with (tmp_path / "flight").open("w+b", buffering=0) as file:

        def loaded(content):
            file.seek(0)
            file.truncate(file.write(content))
            return mat5.load(file)

        yield loaded


@pytest.mark.parametrize("compressed", [False, True])
def test_variables_are_read_as_they_were_written(load, compressed):
    others = {"cells": np.array([1, "a"], "O"), "complex": 1j}
    found = load(saved({"GS": PARAMETER} | others, do_compression=compressed))
    np.testing.assert_equal(found, {"GS": PARAMETER, "cells": [[[1]], "a"], "complex": None})


def test_files_that_matlab_wrote_in_either_byte_order_read_as_in_scipy(load):
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    paths = [*folder.glob("testmatrix_*"), *folder.glob("teststringarray_*")]
    if not paths:
        pytest.skip("this SciPy comes without its test files")
    assert {path.stem.rpartition("_")[2] for path in paths} == {"SOL2", "GLNX86"}
    for path in paths:
        [(name, ours)] = load(path.read_bytes()).items()
        theirs = loadmat(path)[name]
        assert np.array_equal(ours, np.char.strip(theirs) if "string" in name else theirs)


@pytest.mark.parametrize(
    "content",
    [
        saved(ROWS, format="4"),
        saved(ROWS) + bytes(512),
        saved(ROWS, do_compression=True) + b"\x1a",
        b"Written by another program".ljust(116) + saved(ROWS)[116:],
        saved({"log": {"flight": ROWS}, "note": "text", "time": 3}),
        saved({"d": {"time": TIME, "GS": 140 - TIME}, "units": {"GS": "kt"}}),
        saved({"rows": np.rec.fromarrays(list(ROWS.values()), names=list(ROWS))}),
        saved(ROWS | {"GS_kt": ROWS["GS_kt"].astype("O")}),
        saved(ROWS | {"GS_kt": np.array(["140", *ROWS["GS_kt"][1:]], "O")}),
    ],
    ids=range(9),
)
def test_ordinary_variations_give_the_same_flight(tmp_path, content):
    (tmp_path / "flight").write_bytes(content)
    with open_reading(tmp_path / "flight") as reading:
        [piece] = reading.pieces()
    speed = piece.best(Channel.GROUND_SPEED)
    np.testing.assert_allclose([speed.times, speed.values * 3.6 / 1.852], [TIME, 140 - TIME])


def test_a_variable_that_cannot_be_used_is_named(tmp_path):
    (tmp_path / "flight").write_bytes(saved(ROWS | {"CAS_kt": TIME * 1j}))
    with open_reading(tmp_path / "flight") as reading:
        assert reading.contents.notes.warnings == ["left out, as no plain numbers or text: CAS_kt"]


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_damage_raises_only_a_message_and_compressed_values_never_change(load, options):
    whole = saved({"GS": TIME if "format" in options else PARAMETER}, **options)
    for i in range(0 if "format" in options else 129, len(whole) - 4):
        for byte in (0, 0x7F):
            with suppress(InputError):
                found = load(whole[:i] + bytes([byte]) + whole[i + 1 :])
                if "do_compression" in options:
                    np.testing.assert_equal(found, {"GS": PARAMETER})
        with pytest.raises(InputError, match=r"truncated or damaged MATLAB file .* Copy it again"):
            load(whole[:i])


def test_the_zeros_of_an_unfinished_download_are_no_padding(load):
    whole = saved(ROWS, do_compression=True)
    with pytest.raises(InputError, match="damaged"):
        load(whole[:170].ljust(len(whole), b"\0"))


def test_declared_sizes_are_not_believed_and_real_ones_are_limited(load, monkeypatch):
    whole = saved({"GS": PARAMETER})
    with pytest.raises(InputError, match="its variable 'GS' cannot be read"):
        load(whole[:160] + struct.pack("<II", 30_000, 30_000) + whole[168:])
    monkeypatch.setattr(mat5, "_MAX_VALUES", 5)
    with pytest.raises(InputError, match="over 5 separate values"):
        load(whole)


def test_a_dashlink_file_reads_as_in_scipy(shared, load):
    path = shared / "data/dashlink/666200402020631.mat"
    ours = load(path.read_bytes())
    theirs = {name: v[0, 0] for name, v in loadmat(path).items() if not name.startswith("__")}
    assert list(ours) == list(theirs)
    for name, one in theirs.items():
        assert np.array_equal(ours[name]["data"], one["data"])
        assert (ours[name]["Rate"], ours[name]["Units"]) == (one["Rate"], "".join(one["Units"]))
