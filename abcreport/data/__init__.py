"""Files and frames become clean, typed columns."""
