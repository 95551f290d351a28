"""Just enough of LLVM to write the kernel's loops, and to compile them in memory.

Compiling takes some tens of milliseconds, so nothing is cached on disk. There is then no file for
two processes to race over, and none that can be stale, damaged or unwritable.

LLVM's pointers are opaque: they do not say what they point to. So a `Pointer` carries that type,
and gives it to each instruction that needs it.
"""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

from llvmlite import binding, ir

Value: TypeAlias = Any  # A value of the program being written; llvmlite has no annotations.

INDEX = ir.IntType(64)
SHORT_INDEX = ir.IntType(32)
REAL = ir.DoubleType()
_FUSED = ("contract",)  # Lets a product and a sum be one instruction, and nothing be reordered.


class ArrayOf(NamedTuple):
    """The type of an argument that is an array of `element`s, passed by its address."""

    element: Any


class Pointer(NamedTuple):
    """An address in the program being written, with the type of the elements that lie there."""

    address: Value
    element: Any


def host_lanes() -> int:
    """Return how many amplitudes this processor should compute on at once."""
    return 8 if binding.get_host_cpu_features().get("avx512f") else 4


class Program:
    """A function that is being written in LLVM. It takes indices and arrays, and returns an index.

    Each method adds instructions, and `compile` turns the function into a Python callable.

    Args:
        argument_types: `INDEX` or an `ArrayOf`, for each argument.
        lanes: The number of reals in a SIMD vector. Any processor can run any width.
    """

    def __init__(self, argument_types: Sequence[Any], lanes: int) -> None:
        self.lanes = lanes
        self._vector_type = ir.VectorType(REAL, lanes)
        self._module = ir.Module()
        types = [ir.PointerType() if isinstance(t, ArrayOf) else t for t in argument_types]
        function = ir.Function(self._module, ir.FunctionType(INDEX, types), "main")
        self._variables = ir.IRBuilder(function.append_basic_block())
        self._first_block = function.append_basic_block()
        self.code = ir.IRBuilder(self._first_block)
        self.arguments = [
            Pointer(argument, kind.element) if isinstance(kind, ArrayOf) else argument
            for argument, kind in zip(function.args, argument_types, strict=True)
        ]

    def variable(self, value: Value) -> Value:
        """Return a new variable that starts as `value`. The optimiser keeps it in a register."""
        place = self._variables.alloca(value.type)
        self.code.store(value, place)
        return place

    @contextmanager
    def loop(self, start: Value, stop: Value) -> Iterator[Value]:
        """Repeat what the `with` block adds, as in `for index in range(start, stop)`."""
        code = self.code
        counter = self.variable(_as_index(start))
        test, body, after = (code.append_basic_block() for _ in range(3))
        code.branch(test)
        code.position_at_end(test)
        index = code.load(counter)
        code.cbranch(code.icmp_signed("<", index, _as_index(stop)), body, after)
        code.position_at_end(body)
        yield index
        code.store(self.index(index, plus=1), counter)
        code.branch(test)
        code.position_at_end(after)

    def index(self, value: Value, times: Value = 1, plus: Value = 0) -> Value:
        """Return the index value · times + plus."""
        product = self.code.mul(_as_index(value), _as_index(times))
        return self.code.add(product, _as_index(plus))

    def advanced(self, array: Pointer, index: Value) -> Pointer:
        """Return a pointer to array[index]."""
        address = self.code.gep(array.address, [_as_index(index)], source_etype=array.element)
        return Pointer(address, array.element)

    def either(self, condition: Value, if_true: Pointer, if_false: Pointer) -> Pointer:
        """Choose between two pointers. In llvmlite 0.45 a variable cannot hold an opaque one."""
        address = self.code.select(condition, if_true.address, if_false.address)
        return Pointer(address, if_true.element)

    def read(self, array: Pointer, index: Value) -> Value:
        """Return array[index], with a short index widened to a full one."""
        value = self.code.load(self.advanced(array, index).address, typ=array.element)
        return self.code.zext(value, INDEX) if array.element == SHORT_INDEX else value

    def write(self, array: Pointer, index: Value, value: Value) -> None:
        """Set array[index] to `value`."""
        self.code.store(value, self.advanced(array, index).address)

    def read_vector(self, array: Pointer, index: Value) -> Value:
        """Return the vector of reals that starts at array[index]."""
        return self.code.load(self.advanced(array, index).address, align=8, typ=self._vector_type)

    def gather(self, array: Pointer, indices: Pointer, first: int) -> Value:
        """Return the vector of array[indices[first]], array[indices[first + 1]], and so on."""
        vector = self.constant_vector(0.0)
        for lane in range(self.lanes):
            value = self.read(array, self.read(indices, first + lane))
            vector = self.code.insert_element(vector, value, SHORT_INDEX(lane))
        return vector

    def write_vector(self, array: Pointer, index: Value, vector: Value) -> None:
        """Write a vector of reals, starting at array[index]."""
        self.code.store(vector, self.advanced(array, index).address, align=8)

    def constant_vector(self, value: float) -> Value:
        """Return a vector that has `value` in every lane."""
        return self._vector_type([value] * self.lanes)

    def shuffle(self, left: Value, right: Value, chosen: Sequence[int]) -> Value:
        """Return the chosen lanes of two vectors, where the right's lanes follow the left's."""
        return self.code.shuffle_vector(left, right, ir.VectorType(SHORT_INDEX, self.lanes)(chosen))

    def product(self, left: Value, right: Value) -> Value:
        """Return left · right."""
        return self.code.fmul(left, right, flags=_FUSED)

    def plus_product(self, total: Value | None, left: Value, right: Value) -> Value:
        """Return total + left · right, where a total of None is an empty sum."""
        product = self.product(left, right)
        return product if total is None else self.code.fadd(total, product, flags=_FUSED)

    def sum_of_lanes(self, vector: Value) -> Value:
        """Return the sum of a vector's lanes, added in order."""
        total = REAL(0.0)
        for lane in range(self.lanes):
            total = self.code.fadd(total, self.code.extract_element(vector, SHORT_INDEX(lane)))
        return total

    def compile(self) -> Callable[..., int]:
        """Compile the function for this processor. Python's lock is released while it runs.

        Raises:
            OSError: The system forbids running code that was made in memory.
        """
        binding.check_jit_execution()
        self._variables.branch(self._first_block)
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_default_triple().create_target_machine(
            binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), jit=True
        )
        module = binding.parse_assembly(str(self._module))
        module.verify()
        # The standard pipelines take twice as long, and give no faster code.
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()  # Puts the variables in registers.
        passes.add_simplify_cfg_pass()
        passes.add_loop_rotate_pass()
        options = binding.create_pipeline_tuning_options(speed_level=1)
        passes.run(module, binding.create_pass_builder(machine, options))
        compiler = binding.create_mcjit_compiler(module, machine)
        compiler.finalize_object()
        c_types = [
            ctypes.c_void_p if isinstance(a, Pointer) else ctypes.c_int64 for a in self.arguments
        ]
        signature = ctypes.CFUNCTYPE(ctypes.c_int64, *c_types)
        if not (address := compiler.get_function_address("main")):
            raise RuntimeError("LLVM made no machine code")
        function: Any = signature(address)
        function.compiler = compiler  # The compiler owns the machine code, and so must live on.
        return function  # type: ignore[no-any-return]


def _as_index(value: Value) -> Value:
    return INDEX(value) if isinstance(value, int) else value
