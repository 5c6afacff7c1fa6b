"""Everything that can be wrong with a stored flight."""

import json
from math import isclose, isfinite
from pathlib import Path

import numpy as np

from agents.system.text import read_text
from sbc_gym.flights.flight import Flight
from shields import InputError

_CLAIMS = ("safe", "contacts", "min_reference_separation", "min_body_separation", "max_tracking_error", "arrived")
_LATER_CLAIMS = ("score", "min_obstacle_distance", "min_mover_distance")
"""Older summaries lack these."""


def audit(flight: Flight, folder: Path) -> list[str]:
    """The checker's violations, recorded contacts and faults, and any disagreement within the folder's files."""
    violations = sorted(
        flight.verdict.violations, key=lambda each: each.kind not in ("number", "time", "reference", "pair")
    )
    findings = [str(violation) for violation in violations]
    if flight.phase is not None and flight.task is not None:
        walls = [each for each in flight.task.verdict.violations if each.kind == "wall"]
        findings += [f"during the task, {violation}" for violation in walls]
    if flight.summary.contacts:
        findings.append(f"the bodies had {flight.summary.contacts} contacts")
    findings += [f"the flight was aborted: {fault}" for fault in flight.faults]
    # Each period's tracking error covers its last instant, so the recorded bodies can be no farther off than that.
    with np.errstate(all="ignore"):
        errors = flight.rules.region.norm(flight.position[1:] - flight.reference[1:, :, 0])
    if flight.rules.physics in ("pybullet", "fast", "ideal"):
        for period, drone in np.argwhere(~(errors <= flight.tracking_error * (1 + 1e-9) + 1e-9))[:1].tolist():
            findings.append(f"at {flight.time[period + 1]:.2f} s drone {drone}'s body and its tracking error disagree")
    return findings + _false_claims(flight, folder / "summary.json")


def _false_claims(flight: Flight, path: Path) -> list[str]:
    if not path.is_file():
        return []
    try:
        claims = json.loads(read_text(path, 20_000_000))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(claims, dict):
        raise InputError(f"{path}: expected a JSON object")
    found = [] if claims.get("settings") == flight.settings else [f"{path.name} and flight.npz hold different settings"]
    for key in (*_CLAIMS, *(key for key in _LATER_CLAIMS if key in claims)):
        said, true = claims.get(key), getattr(flight.summary, key)
        agrees = isinstance(said, int | float) and isclose(said, true, abs_tol=1e-8) if isfinite(true) else said is None
        if not agrees:
            found.append(f"{path.name} says {key} is {said}, but the record gives {true}")
    return found
