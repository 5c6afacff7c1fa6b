from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture
def real_plans():
    """Crazyswarm2's own plans, which are not part of this repository."""
    folder = Path(__file__).parents[2] / "shared" / "plans"
    if not folder.is_dir():
        pytest.skip("the real plans are not beside this checkout")
    return folder
