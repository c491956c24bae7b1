"""Builders that turn results into tables. They read what a model says of itself."""
