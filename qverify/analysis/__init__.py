"""The work of one command each: noise, cost, studies, claims, sweeps and regressions.

It uses every room but `app`, and prints nothing.
"""
