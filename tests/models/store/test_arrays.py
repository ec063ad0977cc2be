import numpy as np

from stopmargin.models.store import arrays


def test_equal_arrays_are_stored_once_and_come_back_apart():
    times = np.random.default_rng(0).random(1000)
    given = {"b": times, "empty": np.empty(0), "zeros": np.zeros(2, "f4"), "zero": np.zeros(1)}
    given |= {"a": times.copy(), "strided": times[:6:2]}
    found, note = arrays.unpack(packed := arrays.pack(given, "a note"))
    assert (list(found), note) == (list(given), "a note")
    for name, values in given.items():
        np.testing.assert_array_equal(found[name], values, strict=True)
    assert len(packed) < 1.5 * times.nbytes
    assert not np.shares_memory(found["a"], found["b"])
