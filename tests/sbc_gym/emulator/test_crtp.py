import numpy as np
import pytest

from sbc_gym.emulator.crtp import Packet, pack_quaternion, unpack_quaternion


def test_quaternions_are_packed_as_cflib_packs_them():
    encoding = pytest.importorskip("cflib.utils.encoding")
    for quaternion in np.random.default_rng(0).normal(size=(200, 4)):
        quaternion /= np.linalg.norm(quaternion)
        word = int(encoding.compress_quaternion(quaternion))
        assert pack_quaternion(quaternion.tolist()) == word
        assert abs(np.dot(unpack_quaternion(word), quaternion)) > 1 - 1e-5


def test_the_header_ignores_its_link_bits():
    assert Packet.parse(b"\x7d\x00") == Packet.parse(b"\x71\x00") == (7, 1, b"\x00")


@pytest.mark.parametrize("size", [0, 32])
def test_a_datagram_that_no_radio_could_carry_is_dropped(size):
    assert Packet.parse(bytes(size)) is None
