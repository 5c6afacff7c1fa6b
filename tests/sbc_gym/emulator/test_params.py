import struct

from sbc_gym.emulator.params import TABLE
from sbc_gym.emulator.toc import Toc


def ident(name):
    return struct.pack("<H", list(TABLE).index(name))


def test_a_write_is_echoed_and_read_back(bench):
    assert bench.ask(2, 1, ident("ctrlMel.mass")) == ident("ctrlMel.mass") + struct.pack("<Bf", 0, 0.029)
    request = ident("ctrlMel.mass") + struct.pack("<f", 0.035)
    assert bench.ask(2, 2, request) == request
    assert bench.ask(2, 1, ident("ctrlMel.mass"))[3:] == request[2:]


def test_read_only_and_unknown_parameters_refuse(bench):
    assert bench.ask(2, 2, ident("deck.bcFlow2") + b"\0") is None
    assert bench.ask(2, 1, ident("deck.bcFlow2"))[3:] == b"\1"
    assert bench.ask(2, 1, b"\xff\x7f") == b"\xff\x7f\x02"


def test_a_write_by_name_checks_the_type(bench):
    head = b"\0stabilizer\0controller\0"
    assert bench.ask(2, 3, head + b"\x09\x05\x00") == head + b"\x16"
    assert bench.ask(2, 3, head + b"\x08\x02") == head + b"\0"
    assert bench.ask(2, 1, ident("stabilizer.controller"))[3:] == b"\2"


def test_changing_what_is_not_modelled_warns(bench):
    bench.set("ctrlMel.kp_xy", 0.4)
    bench.set("colAv.enable", 0)
    assert not bench.said
    bench.set("colAv.enable", 1)
    assert bench.said == "not emulated: changing colAv.enable"


def test_a_crc_follows_the_contents(bench):
    crcs = [Toc(table).answer(b"\3")[3:7] for table in ({"a.b": 1}, {"a.b": 2}, {"a.c": 1})]
    assert len({*crcs, bench.ask(2, 0, [3])[3:7], bench.ask(5, 0, [3])[3:7]}) == 5
