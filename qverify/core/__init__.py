"""What every other room uses: errors, limits, matrices, gates, results and decision diagrams.

It uses no other room.
"""
