import numpy as np
import pytest

from shields.common import InputError
from shields.model.poles import place_poles


def test_the_closed_loop_has_the_poles_asked_for():
    closed = np.eye(4, k=1)
    closed[3] = -place_poles([2, 3, 5, 7])
    assert np.sort(np.linalg.eigvals(closed).real) == pytest.approx([-7, -5, -3, -2])
    assert place_poles(2).tolist() == [16, 32, 24, 8]


@pytest.mark.parametrize("poles", [0, -1, np.nan, np.inf, [1, 2], "fast", None])
def test_bad_poles_are_refused(poles):
    with pytest.raises(InputError, match="poles"):
        place_poles(poles)
