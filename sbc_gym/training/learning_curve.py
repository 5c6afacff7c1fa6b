"""A run's learning curve."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from agents.system.atomic import atomic
from sbc_gym.training.settings import Setup


def save_curve(history: list[dict[str, Any]], setup: Setup, path: Path) -> None:
    """Draw the rounds of a run as a PNG file."""
    scored = setup.judged_by == "score"
    result = "score" if scored else "success"
    titles = {
        "return": "Return (evaluation)",
        result: f"Score: {setup.scenario.task.score_name}" if scored else "Drones at their goals (evaluation)",
        "correction_rate": "Actions corrected (training)",
        "contacts": "Contacts so far (training)",
    }
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    figure.suptitle(f"Training on {setup.scenario.name}", parse_math=False)
    panels = dict(zip(titles, figure.subplots(2, 2, sharex=True).flat, strict=True))
    for key, axes in panels.items():
        axes.plot([each["steps"] for each in history], [each[key] for each in history], ".-", clip_on=False, zorder=3)
        axes.set_title(titles[key], fontsize="medium", parse_math=False)
        axes.grid(alpha=0.3)
        axes.xaxis.set_major_formatter(EngFormatter())
        axes.locator_params(axis="x", nbins=5)
    for key in panels.keys() & {"success", "correction_rate"}:
        panels[key].yaxis.set_major_formatter(PercentFormatter(1.0))
    panels[result].set(xlim=(0, None), ylim=(None, None) if scored else (0, 1))
    panels["correction_rate"].set(xlabel="steps", ylim=(0, None))
    panels["contacts"].set(xlabel="steps", ylim=(0, 1.05 * max(history[-1]["contacts"], 1)))
    panels["contacts"].yaxis.set_major_locator(MaxNLocator(5, integer=True))
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=110)
