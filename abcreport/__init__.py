"""Regression with abundance-based constraints, from a notebook to a manuscript."""
