"""A formula becomes terms, levels, abundances and constraints."""
