"""The encodings as Qiskit circuits, and circuits back to sparse matrices."""
