"""What all three packages build on: array types, vectors, compilation, errors and settings."""

from shields.common.arrays import Bools, Floats, Ints, Vector, as_floats
from shields.common.compilation import compiled, inlined
from shields.common.errors import InputError, MissingExtraError, SbcError, require, unknown
from shields.common.read_only import ReadOnly
