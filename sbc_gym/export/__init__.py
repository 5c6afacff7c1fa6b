"""Turning a plan into polynomials that Crazyflies can fly on their own, checked for safety and effort."""
