"""The paper's method: a step's block encoding, its circuits, and the post-selected march.

It uses `core`, `problem` and `operators`, and never the referee in `classical`.
"""
