"""Learned policies and their files. `card`, `hyperparameters` and `onnx_reader` need no torch."""
