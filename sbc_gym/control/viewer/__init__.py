"""Pictures of a team, from any backend: in a window, or as arrays with no display. Looking never changes a flight."""

from sbc_gym.control.viewer.screen import RENDER_MODES, Screen, has_display

__all__ = ["RENDER_MODES", "Screen", "has_display"]
