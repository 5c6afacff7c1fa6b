"""The paper's shield, as published."""

from shields.ecbf.shield import DEFAULT_SNAP_LIMIT, EcbfShield

__all__ = ["DEFAULT_SNAP_LIMIT", "EcbfShield"]
