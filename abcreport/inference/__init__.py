"""Estimates and their covariance become tests, contrasts and group effects."""
