"""The referee: finite differences and closed forms, which share nothing with the encoding.

It uses `core` and `problem`, and never `quantum`.
"""
