"""The method against the referee: the checks of one problem's matrices, circuits and march.

It uses `classical`, `quantum` and `auditing`, and the rooms below those.
"""
