"""The magics and the interaction explorer."""
