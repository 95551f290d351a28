"""Builds a step with O(n) gates for n index qubits, by means of clean work qubits.

The step is pictured as a particle on the grid, whose move the ancillas choose.
"""
