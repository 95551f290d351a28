"""Bytes to text, tables and matrices, and results to and from disk."""
