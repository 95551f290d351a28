"""What is solved: a case on a grid, or a user's own matrix, and the files that they come from.

It uses only `core`.
"""
