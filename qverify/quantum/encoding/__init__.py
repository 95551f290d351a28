"""Describes one time step as a block encoding, and builds its sparse matrices."""
