"""Decision diagrams: matrices on many qubits, each with a bound on its own rounding error.

docs/explanation/proof.md gives the argument that this package carries out.
"""
