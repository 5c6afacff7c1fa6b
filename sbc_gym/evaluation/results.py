"""An evaluation's figures, and its JSON and CSV files."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from sbc_gym.evaluation.cases import Case, is_random
from sbc_gym.evaluation.envelope_advice import Advice, advise
from sbc_gym.evaluation.episodes.runner import flight_folder
from sbc_gym.evaluation.episodes.statistics import least, mean_share, most, rate, write_csv
from sbc_gym.evaluation.episodes.work import Record
from sbc_gym.flights.storage import write_json

FORMAT = 1
_PEAKS = (
    "max_tracking_error",
    "max_plan_deviation",
    "peak_tilt_degrees",
    "peak_thrust_ratio",
    "peak_rate",
    "max_shield_seconds",
)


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

    @property
    def safe(self) -> bool:
        return not self.case.refusal and not self.totals[self.judged]["unsafe_episodes"]


def sum_up(case: Case, records: dict[str, list[Record]]) -> Result:
    if case.refusal:
        return Result(case, {}, {}, None)
    random = is_random(case.scenario) or any(len({each["digest"] for each in own}) > 1 for own in records.values())
    advice = advise(case.scenario, case.plan) if case.plan and "certified" in records else None
    return Result(case, records, {shield: _total(own, random) for shield, own in records.items()}, advice)


def _total(records: Sequence[Record], random: bool) -> Record:
    def mean(key: str) -> float | None:
        values = [record[key] for record in records if record[key] is not None]
        return fmean(values) if values else None

    def first(key: str) -> str | None:
        return next((f"seed {record['seed']}: {', '.join(record[key])}" for record in records if record[key]), None)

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
        "min_body_separation": least(records, "min_body_separation")["min_body_separation"],
        "mean_arrival_time": mean("arrival_time"),
        "mean_delay": mean("delay"),
        **{key: most(records, key) for key in _PEAKS},
        "mean_shield_seconds": mean("mean_shield_seconds"),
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
            episodes += [case | {"shield": shield} | record for record in result.records[shield]]
    for name, rows in (("evaluation.csv", totals), ("episodes.csv", episodes)):
        write_csv(folder / name, rows, list(max(rows, key=len, default=["format"])))


def _flat(total: Record) -> Record:
    flat: Record = {}
    for key, value in total.items():
        if isinstance(value, dict):
            flat |= {key: value["value"], f"{key}_low": value["low"], f"{key}_high": value["high"]}
        else:
            flat[key] = value
    return flat
