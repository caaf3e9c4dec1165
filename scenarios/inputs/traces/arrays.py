"""Demand matrices in NumPy's .npy files. Nothing is ever unpickled."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from defender.config.tables import MAX_RATE_BPS
from emulator.links import Vector
from scenarios.inputs.reading import FileError
from scenarios.inputs.traces.matrices import (
    MAX_NODES,
    Expected,
    Matrices,
    Pair,
    Rates,
    ends_of,
    every_pair,
)


def read_array(path: Path, rates: Rates, expected: Expected) -> Matrices:
    array = _load(path)
    nodes = _size(array.shape, expected.size or expected.likely)
    stack = array.reshape(-1, nodes, nodes)

    def parse(pairs: list[Pair]) -> tuple[Vector, str]:
        sources, targets = ends_of(pairs)
        numbers = np.array(stack[:, sources, targets], dtype=np.float64)
        if (rates_bps := rates.of_numbers(numbers)) is None:
            raise FileError('its numbers have no unit; set unit, like "bit/s", "Mbit/s" or "B/s"')
        for matrix, pair in np.argwhere((rates_bps < 0) | (rates_bps > MAX_RATE_BPS))[:1].tolist():
            raise FileError(
                f"matrix {matrix}, row {sources[pair]}, column {targets[pair]} (counted from 0) "
                f"holds {numbers[matrix, pair]:g}; keep every rate between 0 and 1000 Tbit/s"
            )
        return rates_bps, rates.options.unit or "none"

    names = [str(node + 1) for node in range(nodes)]
    layout, lines = f"{nodes} x {nodes} matrices", [0] * len(stack)
    return Matrices(layout, names, every_pair(nodes), lines, parse, named=False, grid=True)


def _load(path: Path) -> NDArray[Any]:
    """A mapped file costs no memory, whatever shape its header claims."""
    try:
        array: NDArray[Any] = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:  # a damaged header raises whatever Python's parser does
        raise FileError(
            "is damaged, or holds Python objects, which are never unpickled; "
            "write it with numpy.save(file, numpy.array(matrices, float))"
        ) from None
    if array.dtype.kind not in "iuf":
        raise FileError(f"holds {array.dtype.name}, and no rates; save an array of numbers")
    return array


def _size(shape: tuple[int, ...], expected: int | None) -> int:
    """Return the number of nodes, for a stack of matrices or for one matrix to a row."""
    fits = []
    if len(shape) in (2, 3) and shape[-2] == shape[-1]:
        fits.append(shape[-1])
    if len(shape) in (1, 2) and math.isqrt(shape[-1]) ** 2 == shape[-1]:
        fits.append(math.isqrt(shape[-1]))
    fits = [nodes for nodes in fits if 1 < nodes <= MAX_NODES and 0 not in shape]
    if not fits:
        raise FileError(
            f"has the shape {shape}; give (nodes, nodes), (times, nodes, nodes) or "
            f"(times, nodes * nodes), with 2 to {MAX_NODES:,} nodes"
        )
    if len(fits) > 1 and expected is None:
        raise FileError(f"fits two shapes; set nodes = {fits[0]} or nodes = {fits[1]}")
    return expected if expected in fits else fits[0]
