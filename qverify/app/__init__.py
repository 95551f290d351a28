"""Arguments in, pages out: the command line, and the tables and figures of the reports.

It may use every room, and computes no physics.
"""
