"""Lasso, ridge and group lasso paths under the constraints, and their cross-validation."""
