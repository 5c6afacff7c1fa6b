"""An evaluation's figures, and its JSON and CSV files."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from math import isfinite, sqrt
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from sbc_gym.evaluation.cases import Case, is_random
from sbc_gym.evaluation.envelope_advice import Advice, advise
from sbc_gym.evaluation.episodes.runner import flight_folder
from sbc_gym.evaluation.episodes.statistics import Rate, least, mean_share, most, rate, write_csv
from sbc_gym.evaluation.episodes.work import Record
from sbc_gym.flights.rules import Rules
from sbc_gym.flights.storage import write_json
from sbc_gym.scenarios.tasks import Task

FORMAT = 1
_PEAKS = (
    "max_tracking_error",
    "max_plan_deviation",
    "peak_tilt_degrees",
    "peak_thrust_ratio",
    "peak_rate",
    "max_shield_seconds",
    "max_path_deviation",
    "max_policy_seconds",
)
_LEASTS = ("min_body_separation", "min_obstacle_distance", "min_mover_distance", "min_body_margin")
LATER_FIGURES = (
    *("min_obstacle_distance", "min_mover_distance", "min_body_margin", "max_path_deviation", "moved_by", "retreats"),
    *("inexact", "mean_policy_seconds", "max_policy_seconds", "policy_seconds", "notes"),
)
"""What a resumed journal's episodes lack if an earlier version flew them."""


@dataclass(frozen=True)
class Result:
    """One case. Shields run from the weakest to the strongest, and a case that was refused has none."""

    case: Case
    records: dict[str, list[Record]]
    totals: dict[str, Record]
    advice: Advice | None

    @property
    def judged(self) -> str:
        """The shield whose flights give the verdict."""
        return self.case.scenario.shield.kind

    @cached_property
    def rules(self) -> Rules:
        """What the judged shield's flights are held to."""
        return Rules.of(self.case.scenario.settings())

    @property
    def safe(self) -> bool:
        """Whether the case could be flown, and every flight with the judged shield was safe."""
        return not self.case.refusal and not self.totals[self.judged]["unsafe_episodes"]


def sum_up(case: Case, records: dict[str, list[Record]]) -> Result:
    """The totals of a case, from each shield's records."""
    if case.refusal:
        return Result(case, {}, {}, None)
    records = {shield: [*map(_completed, own)] for shield, own in records.items()}
    random = is_random(case.scenario) or any(len({each["digest"] for each in own}) > 1 for own in records.values())
    advice = advise(case.scenario, case.plan) if case.plan and "certified" in records else None
    return Result(case, records, {shield: _total(own, random) for shield, own in records.items()}, advice)


def _completed(record: Record) -> Record:
    """The record with every key. Before tasks had scores, each was judged by its share of arrivals."""
    score = {"score": record["arrived"] / record["drones"], "score_name": Task.score_name, "judged_by_arrival": True}
    return record | {key: value for key, value in (score | dict.fromkeys(LATER_FIGURES)).items() if key not in record}


def _score(records: Sequence[Record], random: bool) -> Rate:
    """The mean with its 95 % interval: Wilson's for the share that arrived, and Student's for a task's own score."""
    from scipy.special import stdtrit

    scores = [record["score"] for record in records]
    if records[0]["score_name"] == Task.score_name and all(0 <= each <= 1 for each in scores):
        return rate(scores, random)
    mean = sum(scores) / len(scores)
    if not random or len(scores) < 2 or not isfinite(mean):
        return Rate(mean, None, None)
    half = float(stdtrit(len(scores) - 1, 0.975)) * stdev(scores) / sqrt(len(scores))
    return Rate(mean, mean - half, mean + half)


def _moved_by(records: Sequence[Record]) -> dict[str, float]:
    parts = sorted((part for record in records for part in (record["moved_by"] or {}).items()), key=lambda e: e[1])
    return dict(sorted(dict(parts).items(), key=lambda part: -part[1]))


def _total(records: Sequence[Record], random: bool) -> Record:
    def mean(key: str) -> float | None:
        values = [record[key] for record in records if record[key] is not None]
        return fmean(values) if values else None

    def first(key: str) -> str | None:
        return next((f"seed {record['seed']}: {', '.join(record[key])}" for record in records if record[key]), None)

    def lowest(key: str) -> float | None:
        known = [record for record in records if record[key] is not None]
        return least(known, key)[key] if known else None

    noted = min(records, key=lambda record: (not record["notes"], record["safe"], record["score"]))
    closest = least(records, "min_reference_separation")
    shares = {
        "safe_rate": [record["safe"] for record in records],
        "contact_rate": [record["contacts"] > 0 for record in records],
        "arrival_rate": [record["arrived"] / record["drones"] for record in records],
        "stall_rate": [record["stalled"] / record["drones"] for record in records],
    }
    return {
        "episodes": len(records),
        "random": random,
        "unsafe_episodes": sum(not record["safe"] for record in records),
        **{key: sum(record[key] for record in records) for key in ("contacts", "aborted", "arrived", "stalled")},
        **{key: asdict(rate(values, random)) for key, values in shares.items()},
        "correction_rate": asdict(mean_share([record["correction_rate"] for record in records], random)),
        **{key: closest[key] for key in ("min_reference_separation", "closest_time", "closest_pair")},
        "closest_seed": closest["seed"],
        **{key: lowest(key) for key in _LEASTS},
        "score": asdict(_score(records, random)),
        "score_name": records[0]["score_name"],
        "judged_by_arrival": all(record["judged_by_arrival"] for record in records),
        "moved_by": _moved_by(records),
        **{key: sum(record[key] or 0 for record in records) for key in ("retreats", "inexact")},
        "mean_arrival_time": mean("arrival_time"),
        "mean_delay": mean("delay"),
        **{key: most(records, key) for key in _PEAKS},
        "mean_shield_seconds": mean("mean_shield_seconds"),
        "mean_policy_seconds": mean("mean_policy_seconds"),
        "policy_seconds": mean("policy_seconds"),
        "notes": noted["notes"] or [],
        "notes_seed": noted["seed"] if noted["notes"] else None,
        "first_beyond_vehicle": first("beyond_vehicle"),
        "first_fault": first("faults"),
        "first_violation": first("violations"),
    }


def write_json_file(folder: Path, results: Sequence[Result], words: Sequence[dict[str, Any]], **head: Any) -> None:
    """`words` are each case's verdict and notes."""
    cases = [
        {"name": result.case.label, "policy": result.case.scenario.policy, "safe": result.safe}
        | said
        | {
            "refusal": result.case.refusal,
            "plan_closest_pass": result.case.closest and result.case.closest._asdict(),
            "envelope": result.advice and asdict(result.advice),
            "shields": {
                shield: total | {"worst_flight": flight_folder(Path(), result.case.group(shield)).as_posix()}
                for shield, total in result.totals.items()
            },
            "settings": result.case.settings(),
        }
        for result, said in zip(results, words, strict=True)
    ]
    write_json(folder / "evaluation.json", {"format": FORMAT} | head | {"cases": cases})


def write_csv_files(folder: Path, results: Sequence[Result]) -> None:
    """`evaluation.csv` has a row for each case and shield, and `episodes.csv` one for each episode."""
    totals, episodes = [], []
    for result in results:
        case = {"format": FORMAT, "name": result.case.label, "policy": result.case.scenario.policy}
        totals += [case | {"refusal": result.case.refusal}] * bool(result.case.refusal)
        for shield, total in result.totals.items():
            totals.append(case | {"shield": shield} | _flat(total) | {"refusal": None})
            episodes += [case | {"shield": shield} | _flat(record) for record in result.records[shield]]
    for name, rows in (("evaluation.csv", totals), ("episodes.csv", episodes)):
        write_csv(folder / name, rows, list(max(rows, key=len, default=["format"])))


def _flat(total: Record) -> Record:
    flat: Record = {}
    for key, value in total.items():
        if key == "moved_by":
            flat[key] = [f"{cause} {metres:.3f}" for cause, metres in (value or {}).items()]
        elif isinstance(value, dict):
            flat |= {key: value["value"], f"{key}_low": value["low"], f"{key}_high": value["high"]}
        else:
            flat[key] = value
    return flat
