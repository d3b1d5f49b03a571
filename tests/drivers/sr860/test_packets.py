import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hilsync.drivers import Flag
from hilsync.drivers.sr860.packets import Packet, Sequencer, divided, unpack

PERIOD_S = 1e-3
HEADER = bytes.fromhex("2004017F")
DATA = np.arange(256, dtype=">f4").tobytes()


def sequenced(arrivals):
    """For (true number, time) pairs: lists of (given number, true number), one per restart."""
    sequencer, runs = Sequencer(PERIOD_S), [[]]
    for number, received_s in arrivals:
        sequencer.add(Packet(number % 256, 0.0, 0, np.array([number])), received_s)
        runs[-1] += [(given, int(packet.rms[0])) for given, packet in sequencer.release()]
        if sequencer.lost:
            sequencer = Sequencer(PERIOD_S)
            runs.append([])
    return runs


def test_a_header_gives_the_counter_and_rate_and_the_data_are_x_and_y_in_turn():
    packet = unpack(HEADER + DATA)
    assert (packet.counter, packet.rate_hz, packet.flags) == (127, 78125, 0)
    assert (packet.rms.size, packet.rms[1]) == (128, 2 + 3j)


@pytest.mark.parametrize(("first", "flag"), [(0x21, Flag.OVERLOAD), (0x22, Flag.UNREFERENCED)])
def test_a_header_tells_of_overload_and_of_an_unlocked_reference(first, flag):
    assert unpack(bytes([first]) + HEADER[1:] + DATA).flags == flag


@pytest.mark.parametrize(
    "datagram",
    [b"", HEADER, HEADER + DATA[:-8], b"\x30\x04\x01\x7f" + DATA, b"\x20\x04\x02\x7f" + DATA],
    ids=["empty", "bare", "cut", "little-endian", "polar"],
)
def test_a_datagram_of_another_shape_is_no_packet(datagram):
    assert unpack(datagram) is None


def test_a_rounded_top_rate_is_restored():
    assert divided(2441.4, 600) == (2, 1.25e6 / 2048)


@given(
    st.integers(0, 255),
    st.lists(st.sampled_from([1, 2, 127, 128, 200, 255, 256, 257, 512]), max_size=4),
    st.integers(0, 2**32),
)
def test_packets_keep_their_spacing_or_the_count_restarts_whatever_befalls_them(
    first, losses, seed
):
    random, numbers = np.random.default_rng(seed), list(range(first, first + 400))
    for loss in losses:
        numbers += range(numbers[-1] + 1 + loss, numbers[-1] + 401 + loss)
    sent = np.r_[numbers, random.choice(numbers, 30)]  # Some come twice, and many out of turn.
    times_s = (sent * 1.0001 + random.uniform(0, 2.5, sent.size)) * PERIOD_S
    runs = sequenced(sorted(zip(sent.tolist(), times_s, strict=True), key=lambda pair: pair[1]))
    for run in runs:
        assert len({true - given for given, true in run}) == 1
    delivered = [true for run in runs for _, true in run]
    assert delivered == sorted(set(delivered))
    assert delivered[-1] >= numbers[-4]
    if max(losses, default=0) < 100:
        assert len(runs) == 1
        assert len(delivered) >= len(numbers) - 3


def test_packets_that_only_waited_for_a_busy_computer_are_all_kept():
    (run,) = sequenced((n, max(n, 900 if n > 100 else 0) * PERIOD_S) for n in range(1000))
    assert [true for _, true in run] == list(range(1000))
