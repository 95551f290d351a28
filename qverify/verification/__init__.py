"""Checks, audits, claims and studies. Returns values and prints nothing."""
