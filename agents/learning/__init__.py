"""Learned policies and their files. `card`, `recipe` and `onnx_reader` need no torch."""
