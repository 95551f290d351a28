"""Seeded random audits, whose verdicts are held against the libraries' own simulators and NumPy."""
