"""Processor instructions that numba does not offer."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from emulator.packet.compiled import LINE_BYTES

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


def _hint(table: Any, write: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte_pointer = ir.IntType(8).as_pointer()
        prototype = ir.FunctionType(ir.VoidType(), [byte_pointer, _INT32, _INT32, _INT32])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], prototype)
        array, index, line = arguments
        data = context.make_array(table)(context, builder, array).data
        start = builder.bitcast(builder.gep(data, [index]), byte_pointer)
        address = builder.gep(start, [builder.mul(line, _INT64(LINE_BYTES))])
        # To be kept in every level of cache, as data.
        builder.call(hint, [address, _INT32(int(write)), _INT32(3), _INT32(1)])

    return types.void(table, types.int64, types.int64), generate


def _prefetch(typing_context: Any, table: Any, index: Any, line: Any) -> Any:
    """Start loading a cache line of a table's entry. That never fails, even beyond the table."""
    return _hint(table, write=False)


def _prefetch_to_write(typing_context: Any, table: Any, index: Any, line: Any) -> Any:
    """Start taking a line of an entry from the caches of other cores."""
    return _hint(table, write=True)


def _lowest_bit(typing_context: Any, word: Any) -> Any:
    """Return the place of the lowest bit that is set, which there must be."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


def _publish(typing_context: Any, record: Any, value: Any) -> Any:
    """Set a record's first field so that a thread which `observe`s it sees all earlier writes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(arguments[0], _INT64.as_pointer())
        builder.store_atomic(arguments[1], address, "release", 8)

    return types.void(record, types.int64), generate


def _observe(typing_context: Any, record: Any) -> Any:
    """Read what another thread has `publish`ed."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(arguments[0], _INT64.as_pointer())
        return builder.load_atomic(address, "acquire", 8)

    return types.int64(record), generate


def _relax(typing_context: Any) -> Any:
    """Tell the processor that this loop only waits, so that it favours the core's other thread."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if platform.machine().lower() in ("x86_64", "amd64"):
            prototype = ir.FunctionType(ir.VoidType(), [])
            builder.call(builder.module.declare_intrinsic("llvm.x86.sse2.pause", [], prototype), [])

    return types.void(), generate


prefetch: Any = intrinsic(_prefetch)
prefetch_to_write: Any = intrinsic(_prefetch_to_write)
lowest_bit: Any = intrinsic(_lowest_bit)
publish: Any = intrinsic(_publish)
observe: Any = intrinsic(_observe)
relax: Any = intrinsic(_relax)
