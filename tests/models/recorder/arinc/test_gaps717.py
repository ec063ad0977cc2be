import numpy as np
import pytest

from support.recorder.frames import decode, empty_subframes, layout, pack

CLOCK = layout("words_per_second = 64\nparameters.X = {words = [5], bits = [1, 12]}\n")
SECONDS = 1200


def taxi_to_taxi(seed, drifting):
    """Simulate a flight that ends as it starts, but for `drifting` words such as the fuel."""
    rng, t, words = np.random.default_rng(seed), np.arange(SECONDS), empty_subframes(SECONDS, 64)
    aloft = (t >= 200) & (t < 1000)
    words[:, 4] = np.minimum(t, SECONDS - t)  # a speed
    words[:, 10:18] = 2000 + rng.integers(-3, 4, (SECONDS, 8))  # noisy sensors
    words[:, 20:26] = 2048 * aloft[:, None]  # the gear's switches
    words[1000:1002, 10:14] += 300  # the jolt of the touchdown
    words[:, 30 : 30 + drifting] = 3000 - t[:, None] // 4
    return words


@pytest.mark.parametrize("drifting", [0, 1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_flight_from_taxi_to_taxi_in_whole_frames_is_no_looped_memory(tmp_path, seed, drifting):
    words = taxi_to_taxi(seed, drifting)
    signals, contents = decode(tmp_path, pack(words), CLOCK)
    assert contents.notes.warnings == []
    assert signals["X"].values.tolist() == words[:, 4].tolist()


@pytest.mark.parametrize("turn", [100, 400, 801])
def test_a_looped_memory_whose_oldest_frames_are_in_flight_is_put_in_order(tmp_path, turn):
    words = taxi_to_taxi(0, 2)[300:]
    signals, _ = decode(tmp_path, pack(np.roll(words, -turn, axis=0)), CLOCK)
    assert signals["X"].values.tolist() == words[:, 4].tolist()
