"""The report of one flight."""

from pathlib import Path

from sbc_gym.flights.flight import Flight
from sbc_gym.report.figures import flight_notes, flight_rows, sensing_in_words
from sbc_gym.report.page import Section, write_page
from sbc_gym.report.phrases import counted
from sbc_gym.report.replay import replay_of
from sbc_gym.report.verdict import flight_verdict


def write_flight_report(flight: Flight, path: Path) -> None:
    """Write one HTML file of about 5 MB: the verdict, a 3-D replay, the figures and plots. It needs no network.

    Args:
        flight: From `sbc_gym.run` or `sbc_gym.load_flight`.
        path: The file, which is written atomically and replaces any that is there.

    Raises:
        OSError: If the file cannot be written.
    """
    rules, verdict = flight.rules, flight_verdict(flight)
    section = Section(rules.name, verdict, ["result"], flight_rows(flight), flight_notes(flight), [replay_of(flight)])
    setup = [counted(flight.summary.drones, "drone"), f"policy {rules.policy}", f"shield {rules.shield}", rules.physics]
    setup += [sensing_in_words(rules), f"seed {flight.seed}"]
    write_page(Path(path), rules.name, verdict, " · ".join(filter(None, setup)), [section])
