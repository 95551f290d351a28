"""Reads other people's circuits, from files and from libraries, as lists of gates."""
