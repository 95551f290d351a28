"""A step with O(n) gates for n index qubits, by means of clean work qubits."""
