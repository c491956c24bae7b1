"""Charts of results. They hold estimates and summaries, never individual rows."""
