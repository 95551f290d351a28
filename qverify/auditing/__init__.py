"""Audits of block encodings that others wrote."""
