"""Just enough of LLVM to write the kernel's loops, and to compile them in memory.

Compiling takes some tens of milliseconds, so nothing is cached on disk. There is then no file for
two processes to race over, and none that can be stale, damaged or unwritable.
"""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from llvmlite import binding, ir

Value: TypeAlias = Any  # A value of the program being written; llvmlite has no annotations.

# Amplitudes in a packet, on which the processor computes at once.
LANES = 8 if binding.get_host_cpu_features().get("avx512f") else 4
INDEX, SHORT_INDEX, REAL = ir.IntType(64), ir.IntType(32), ir.DoubleType()
PACKET = ir.VectorType(REAL, LANES)
_FUSED = ("contract",)  # Lets a product and a sum be one instruction, and nothing be reordered.


class Program:
    """One function that is being written. It takes indices and arrays, and returns an index."""

    def __init__(self, argument_types: Sequence[Any]) -> None:
        self._module = ir.Module()
        function = ir.Function(self._module, ir.FunctionType(INDEX, argument_types), "main")
        self._variables = ir.IRBuilder(function.append_basic_block())
        self._first_block = function.append_basic_block()
        self.code = ir.IRBuilder(self._first_block)
        self.arguments = function.args

    def variable(self, value: Value) -> Value:
        """A place that holds `value` from here on. The optimiser keeps it in a register."""
        place = self._variables.alloca(value.type)
        self.code.store(value, place)
        return place

    @contextmanager
    def loop(self, start: Value, stop: Value) -> Iterator[Value]:
        """for index in range(start, stop)"""
        code, counter = self.code, self.variable(_as_index(start))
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
        product = self.code.mul(_as_index(value), _as_index(times))
        return self.code.add(product, _as_index(plus))

    def address(self, array: Value, index: Value) -> Value:
        return self.code.gep(array, [_as_index(index)])

    def read(self, array: Value, index: Value) -> Value:
        value = self.code.load(self.address(array, index))
        return self.code.zext(value, INDEX) if value.type == SHORT_INDEX else value

    def write(self, array: Value, index: Value, value: Value) -> None:
        self.code.store(value, self.address(array, index))

    def read_packet(self, array: Value, index: Value) -> Value:
        return self.code.load(self._packet_address(array, index), align=8)

    def write_packet(self, array: Value, index: Value, packet: Value) -> None:
        self.code.store(packet, self._packet_address(array, index), align=8)

    def shuffle(self, left: Value, right: Value, lanes: Sequence[int]) -> Value:
        """These of the two packets' lanes, with the right one's numbered from LANES."""
        return self.code.shuffle_vector(left, right, ir.VectorType(SHORT_INDEX, LANES)(lanes))

    def product(self, left: Value, right: Value) -> Value:
        return self.code.fmul(left, right, flags=_FUSED)

    def plus_product(self, total: Value | None, left: Value, right: Value) -> Value:
        """total + left · right, where None is an empty sum."""
        product = self.product(left, right)
        return product if total is None else self.code.fadd(total, product, flags=_FUSED)

    def sum_of_lanes(self, packet: Value) -> Value:
        total = REAL(0.0)
        for lane in range(LANES):
            total = self.code.fadd(total, self.code.extract_element(packet, SHORT_INDEX(lane)))
        return total

    def compile(self) -> Callable[..., int]:
        """Machine code for this processor. Python's lock is released while it runs."""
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
        c_types = [ctypes.c_int64 if a.type == INDEX else ctypes.c_void_p for a in self.arguments]
        signature = ctypes.CFUNCTYPE(ctypes.c_int64, *c_types)
        function: Any = signature(compiler.get_function_address("main"))
        function.compiler = compiler  # It owns the machine code, and so must live as long.
        return function  # type: ignore[no-any-return]

    def _packet_address(self, array: Value, index: Value) -> Value:
        return self.code.bitcast(self.address(array, index), PACKET.as_pointer())


def can_compile() -> bool:
    """False where the system forbids running code that was made in memory."""
    try:
        binding.check_jit_execution()
    except OSError:
        return False
    return True


def _as_index(value: Value) -> Value:
    return INDEX(value) if isinstance(value, int) else value
