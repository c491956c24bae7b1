"""Builders that turn results into tables, charts and reports."""
