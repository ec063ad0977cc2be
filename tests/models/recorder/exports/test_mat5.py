import io

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from stopmargin.models.recorder.exports.mat5 import simple_variable
from stopmargin.models.recorder.exports.mat_files import load_variables

PARAMETER = {
    "data": np.arange(12, dtype=np.int16).reshape(3, 4),
    "Rate": 0.25,
    "Units": "KNOTS",
    "Alpha": "",
    "single": np.float32([1.5, np.nan]),
}


def stored(value, compressed=False):
    savemat(file := io.BytesIO(), {"GS": value}, do_compression=compressed)
    return file.getvalue()[128:]


@pytest.mark.parametrize("compressed", [False, True])
def test_a_struct_is_read_as_it_was_written(compressed):
    name, value = simple_variable(stored(PARAMETER, compressed), 1000)
    assert name == "GS"
    np.testing.assert_equal(value, PARAMETER | {"Rate": [[0.25]], "single": [[1.5, np.nan]]})


@pytest.mark.parametrize(
    "value", [1j, ["ab", "cd"], "°C", {"a": {"b": 1}}, np.zeros((2, 2, 2)), np.array([1, "a"], "O")]
)
def test_anything_else_is_left_to_scipy(value):
    assert simple_variable(stored(value), 1000) is None


def test_damage_never_raises_and_an_unpacked_size_is_limited():
    whole = stored(PARAMETER)
    for i in range(len(whole)):
        for byte in (0, 7, 255):
            simple_variable(whole[:i] + bytes([byte]) + whole[i + 1 :], 1000)
        assert simple_variable(whole[:i], 1000) is None
    assert simple_variable(stored(np.zeros(1000), compressed=True), 1000) is None


def test_a_dashlink_file_reads_as_in_scipy(shared):
    path = shared / "data/dashlink/666200402020631.mat"
    with path.open("rb") as file:
        ours = load_variables(file, is_hdf5=False)
    theirs = {name: v[0, 0] for name, v in loadmat(path).items() if not name.startswith("__")}
    assert list(ours) == list(theirs)
    for name, one in theirs.items():
        assert np.array_equal(ours[name]["data"], one["data"])
        assert (ours[name]["Rate"], ours[name]["Units"]) == (one["Rate"], "".join(one["Units"]))
