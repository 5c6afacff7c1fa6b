"""cflib's own radio driver, on a stand-in for the dongle."""

import queue
from math import inf
from types import SimpleNamespace

import pytest

from sbc_gym.hardware import link as links
from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.fleet import Member

PATIENCE = 60.0
MISSED = SimpleNamespace(ack=False, data=b"", retry=3)
EMPTY = SimpleNamespace(ack=True, data=b"\xf3\x01\x30", retry=0)
ECHO = SimpleNamespace(ack=True, data=b"\xf0" + bytes(9), retry=0)


class Dongle:
    """Answers each packet with the next of `answers`, and waits for one when there is none."""

    version = 5.0

    def __init__(self):
        self.answers = queue.SimpleQueue()

    def send_packet(self, data):
        if tuple(data) == (0xFF, 0x05, 0x01):
            return SimpleNamespace(ack=True, data=data)
        return self.answers.get(timeout=PATIENCE)

    def __getattr__(self, setting):
        return lambda *_: None


@pytest.fixture
def radio(monkeypatch):
    crtp, dongle = pytest.importorskip("cflib.crtp"), Dongle()
    monkeypatch.setattr(crtp, "CLASSES", [crtp.RadioDriver])
    monkeypatch.setattr(crtp.radiodriver.RadioManager, "open", lambda _: dongle)
    monkeypatch.setattr(crtp.radiodriver, "_nr_of_retries", 100)
    monkeypatch.setattr(links.Link, "_await", lambda *_: None)
    uri, received = "radio://0/80/2M/E7E7E7E701", queue.SimpleQueue()
    link = links.Link(Member("cf", uri), uri, Clock())
    link.cf.packet_received.add_callback(received.put)
    link.connect()

    def answer(*answers):
        """Returns once the last has been handled."""
        for each in answers:
            dongle.answers.put(each)
        assert Clock().wait_for(lambda: link.error or not received.empty(), PATIENCE) and not link.error
        received.get()

    yield link, answer
    dongle.send_packet = lambda _: EMPTY
    dongle.answers.put(EMPTY)
    link.close()


def test_a_radio_link_outlives_a_dropout(radio):
    link, answer = radio
    answer(*[MISSED] * 1000, ECHO)
    assert link.heard > -inf and link.cf.link


def test_a_radio_link_outlives_a_send_that_times_out(radio, monkeypatch):
    link, answer = radio

    def full(*_):
        raise queue.Full

    monkeypatch.setattr(link.cf.link.out_queue, "put", full)
    link.ping()
    answer(ECHO)
    assert link.outbox.flush(PATIENCE) and not link.error and link.cf.link


def test_the_radio_chips_own_acknowledgement_is_no_sign_of_life(radio):
    link, answer = radio
    answer(EMPTY)
    assert link.heard == -inf
