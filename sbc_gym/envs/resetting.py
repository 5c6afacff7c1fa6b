"""The options of `reset`, which every environment takes."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from sbc_gym.envs.info import AnyCore
from shields.common import Floats, InputError, as_floats, unknown

LAYOUT = ("starts", "goals")
_NOT_OURS = ("options", "minari_autoseed")
"""Options that reach us but are not meant for us: the probe of PettingZoo's API test, and a switch of Minari's."""


def read_options(core: AnyCore, options: Any, also: tuple[str, ...] = ()) -> dict[str, Floats]:
    """The `starts` and `goals` among the options of a reset, each (drones, 3) or (worlds, drones, 3).

    An option that is neither these nor one of `also` gives a warning and no error, as it may be a wrapper's.

    Raises:
        InputError: The options are no mapping, or the starts or goals are not finite or have the wrong shape.
    """
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"the options of reset must be a mapping, such as {{'starts': ...}}; got {options!r:.60}")
    for key in options:
        if key not in (*LAYOUT, *also, *_NOT_OURS):
            warnings.warn(f"reset ignores the {unknown('option', key, (*LAYOUT, *also))}", stacklevel=3)
    return {key: _places(core, options[key], key) for key in LAYOUT if options.get(key) is not None}


def _places(core: AnyCore, value: Any, name: str) -> Floats:
    places, team = as_floats(value, f"the option '{name}'"), (core.drones, 3)
    if places.shape not in (team, (core.worlds, *team)):
        wanted = f"{team}" if core.worlds == 1 else f"{team} or {(core.worlds, *team)}"
        raise InputError(f"the option '{name}' must have shape {wanted}, in metres; got {places.shape}")
    if not np.isfinite(places).all():
        raise InputError(f"the option '{name}' must be finite")
    return places.copy()
