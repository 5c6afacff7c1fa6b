import numpy as np
from numba import types

from shields.common import compiled


@compiled
def shuffle(grid, records, index):
    grid[-1, index] = grid[index, -2] + records[index].cell[1, index]
    records[-1].cell[index, 0] = index
    records[0].flag = grid[0][index] > 2


@compiled
def call(grid, records, index):
    shuffle(grid, records, index)


def test_indexing_in_a_linked_function_is_numpys_and_numba_is_left_as_it_was():
    kind = np.dtype([("flag", bool), ("cell", np.float32, (2, 3))], align=True)
    for index in (-2, -1, 0, 1):
        ours, numpys = ([np.arange(12.0).reshape(3, 4), np.ones(3, kind).view(np.recarray)] for _ in range(2))
        call(*ours, index)
        shuffle.py_func(*numpys, index)
        assert all(map(np.array_equal, ours, numpys))
    assert types.Function.get_call_type.__module__.startswith("numba")
