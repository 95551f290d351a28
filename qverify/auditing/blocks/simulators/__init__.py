"""Three ways to apply a list of gates: to state vectors, to sparse columns, and to a diagram."""
