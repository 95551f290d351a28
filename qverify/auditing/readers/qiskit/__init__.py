"""Reads Qiskit's circuits and QPY files. All that depends on Qiskit's internals is here."""
