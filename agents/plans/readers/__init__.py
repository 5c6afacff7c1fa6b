"""Reading plans in the forms that people have them. See docs/plans.md."""

from agents.plans.readers.sources import read_plan

__all__ = ["read_plan"]
