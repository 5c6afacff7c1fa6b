"""The YAML files that ship in `configs/`."""

from pathlib import Path
from typing import Any

from sbc_gym.files.yaml_file import read_yaml, validate
from sbc_gym.physics.settings import Vehicle
from shields.common import InputError, unknown

CONFIGS = Path(__file__).parents[2] / "configs"


def built_in(kind: str) -> list[str]:
    """The built-in names of a kind of file, such as `scenario`: those in `configs/<kind>s`."""
    return sorted(path.stem for path in (CONFIGS / f"{kind}s").glob("*.yaml"))


def locate(kind: str, name: str | Path) -> Path:
    """The file of a built-in name, or the path itself. A name wins over a file that is called the same."""
    if isinstance(name, str) and name.strip().lower() in built_in(kind):
        return CONFIGS / f"{kind}s" / f"{name.strip().lower()}.yaml"
    path = Path(name).expanduser()
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        raise InputError(f"{unknown(kind, name, built_in(kind))}, or a YAML file")
    return path


def read_vehicle(data: Any) -> Any:
    """The `Vehicle` that a built-in name or a YAML file describes. Anything else is returned as it is."""
    if not isinstance(data, str | Path):
        return data
    document = read_yaml(locate("vehicle", data))
    return validate(Vehicle, document.data, document)
