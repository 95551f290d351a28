"""Block encodings as sparse matrices: shifts, swaps, reflections, the LCU, dilations."""
