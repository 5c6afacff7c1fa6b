"""Crazyflies that speak CRTP over cflib's `udp://` links, with PyBullet behind them."""

from sbc_gym.emulator.emulator import Emulator
from sbc_gym.emulator.truth import Truth

__all__ = ["Emulator", "Truth"]
