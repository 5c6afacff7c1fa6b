"""Blocks: the records of one drone in `LANES` worlds, turned so that each field's values lie side by side."""

from math import ceil
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sbc_gym.physics.lanes import BLOCK_MARK, LANES
from sbc_gym.physics.state import FILTER_FIELDS, FLIGHT_FIELDS, PERIOD_FIELDS, Drones
from shields.common import compiled

WORD = 8
"""Bytes in every number of a record."""
CACHE_LINE = 64


def _tiles(fields: list[Any]) -> float:
    """How many tiles these fields fill. A tile is `LANES` numbers of each of `LANES` records."""
    return np.dtype(fields).itemsize / (WORD * LANES)


FLIGHT_END = ceil(_tiles(FLIGHT_FIELDS))
FILTER_START = int(_tiles(FLIGHT_FIELDS + PERIOD_FIELDS))
FILTER_END = ceil(_tiles(FLIGHT_FIELDS + PERIOD_FIELDS + FILTER_FIELDS))
"""The tiles before the first hold `FLIGHT_FIELDS`, and those from the second to the third hold `FILTER_FIELDS`."""

_SHARED = np.dtype(FLIGHT_FIELDS + PERIOD_FIELDS + FILTER_FIELDS)
# The padding fills the last tile. It also makes the size an odd number of cache lines, which spreads a team out.
_PADDING = FILTER_END * LANES - _SHARED.itemsize // WORD + 1
BLOCK = np.dtype(
    [(name, _SHARED[name].base, (*_SHARED[name].shape, LANES)) for name in _SHARED.names or ()]
    + [(BLOCK_MARK, float, (_PADDING, LANES))],
    align=True,
)


def empty_blocks(count: int) -> Drones:
    """Blocks that start on a cache line."""
    memory = np.zeros(count * BLOCK.itemsize + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][: count * BLOCK.itemsize].view(BLOCK)


@compiled
def exchange(blocks: Drones, drones: Drones, first: int, start: int, stop: int, back: bool) -> None:
    """Copy tiles `start` to `stop` of the worlds from `first` into `blocks` (drones,), or `back` from them.

    Lanes beyond the batch's last world repeat it.
    """
    for i in range(len(blocks)):
        for tile in range(start, stop):
            _transpose(blocks[i], drones[first, i], drones.strides[0], len(drones) - 1 - first, tile, back)


# Numba supplies an intrinsic's first argument, which its type does not say.
_intrinsic: Any = intrinsic


@_intrinsic
def _transpose(_: Any, block: Any, record: Any, stride: Any, last: Any, tile: Any, back: Any) -> Any:
    """Copy one tile. The record of lane `k` lies `min(k, last) * stride` bytes after `record`."""

    def write(context: Any, builder: Any, called: Any, codes: Any) -> None:
        block, record, stride, last, tile, back = codes
        row, number = ir.VectorType(ir.DoubleType(), LANES).as_pointer(), tile.type
        across, down = [], []
        for k in map(number, range(LANES)):
            offset = builder.mul(builder.select(builder.icmp_signed("<", last, k), last, k), stride)
            across.append(builder.gep(cgutils.pointer_add(builder, record, offset, row), [tile]))
            down.append(builder.gep(builder.bitcast(block, row), [builder.add(builder.mul(tile, number(LANES)), k)]))
        with builder.if_else(back) as branches:
            for branch, sources, targets in zip(branches, (down, across), (across, down), strict=True):
                with branch:
                    rows = _transposed(builder, [builder.load(source, align=WORD) for source in sources])
                    for values, target in zip(rows, targets, strict=True):
                        builder.store(values, target, align=WORD)

    return types.none(block, record, types.int64, types.int64, types.int64, types.boolean), write


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Interleaving the rows of the top half with those of the bottom, log2(`LANES`) times, transposes a square."""
    half, indices = LANES // 2, ir.VectorType(cgutils.int32_t, LANES)
    zips = [indices([start + k // 2 + k % 2 * LANES for k in range(LANES)]) for start in (0, half)]
    for _ in range(half.bit_length()):
        rows = [builder.shuffle_vector(rows[k], rows[k + half], order) for k in range(half) for order in zips]
    return rows
