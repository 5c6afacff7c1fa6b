"""The quadratic program of both shields. A solver of your own is a function of a `Problem`."""

from shields.qp.solvers import Problem

__all__ = ["Problem"]
