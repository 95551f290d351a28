"""The symmetry sector: the states that are reflections of a field in the open cells.

Post-selection amplifies whatever leaks out of the sector by 1/√p_c, and rounding is leak enough.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array
from qverify.quantum.encoding.register import Register


class Sector:
    """The subspace of a register's states that stand for a field, and the projection onto it."""

    def __init__(self, register: Register, shifted: bool) -> None:
        self._embed = register.embedding
        self._extract = register.embedding.T.tocsr()
        self._shifted = shifted  # A shifted register also holds the constant state.
        self.is_everything = register.is_all_field

    def outside(self, states: Array) -> Array:
        """The part of a state, or of each column, that lies outside the sector."""
        leak = states - self._embed @ (self._extract @ states)
        return np.asarray(leak - leak.mean(axis=0) if self._shifted else leak)

    def weight_outside(self, rho: Array) -> float:
        """tr ρ − tr Pρ, without forming Pρ."""
        projector = self._projector
        inside = (projector.data * rho[projector.col, projector.row]).sum()
        constant = rho.sum() / len(rho) if self._shifted else 0.0
        return float((np.trace(rho) - inside - constant).real)

    @cached_property
    def _projector(self) -> "sparse.coo_array[Any, Any]":
        return sparse.coo_array(self._embed @ self._extract)

    def average(self, diagonal: Array) -> Array:
        """A diagonal operator followed by the projection, as it acts within the sector."""
        over_images: Array = self._extract.power(2) @ diagonal
        return np.asarray(self._embed.astype(bool) @ over_images)
