"""One HTML file that works offline, for a flight or for an evaluation."""

from sbc_gym.report.flight import write_flight_report

__all__ = ["write_flight_report"]
