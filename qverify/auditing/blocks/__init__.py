"""Finds a circuit's block and measures it against a target, for `run` and `audit` alike."""
