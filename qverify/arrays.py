"""Names for the array types used throughout."""

from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray
from scipy.sparse import csr_array

Array: TypeAlias = NDArray[Any]
if TYPE_CHECKING:  # Older SciPy has the type parameters in its stubs alone.
    Sparse: TypeAlias = csr_array[Any, tuple[int, int]]
else:
    Sparse = csr_array
