"""CEC2014, 2017, 2020 and 2022, with the official shifts, rotations and shuffles read from `minionpy`'s files."""

import math
from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from ...core.errors import DeweaveError
from ...engines.kernel import Kernel
from ..extras import folder_of_extra
from ..problem import Problem
from ..request import Request
from .later_definitions import LUNACEK, LUNACEK_FUNNELS, SCHAFFER_F7, SUITES, Basic, Function, Hybrid
from .later_kernel import Blend, aligned, blend

_RANGE = (-100, 100)
_LINE = 8  # rows are padded to whole cache lines

_Part = tuple[Basic, Floats]  # and the columns that give its variables from x - centre


def build(request: Request) -> Problem:
    year = int(request.name.removeprefix("cec")[:4])
    function = SUITES[year][request.number - 1]
    dim = request.dim_among(_dims(year, request.number))
    package = folder_of_extra("minionpy", "cec", request.name)
    data = _blend(function, dim, package / "cec_input_data" / f"input_data_{year}")
    optimum = function.optimum if request.admits(_RANGE) else None
    return Problem(request.name, Kernel(blend, (data,)), request.box(_RANGE, dim), optimum)


def _dims(year: int, number: int) -> tuple[int, ...]:
    """Those with official data."""
    if year == 2022:
        return 10, 20
    if year == 2020:
        return (5, 10, 15, 20, 30, 50, 100)[number == 7 :]  # five variables leave none for F7's first part
    if year == 2017 and (11 <= number <= 19 or number >= 29):
        return 10, 30, 50, 100
    return 10, 20, 30, 50, 100


def _blend(function: Function, dim: int, folder: Path) -> Blend:
    components, number = function.components, function.file_number
    count = len(components)
    centres = _read(folder / f"shift_data_{number}.txt", count, dim) * [[c.shifted] for c in components]
    rotations = _read(folder / f"M_{number}_D{dim}.txt", count * dim, dim).reshape(count, dim, dim).transpose(0, 2, 1)
    if isinstance(components[0].body, Hybrid):
        shuffles = _read(folder / f"shuffle_data_{number}_D{dim}.txt", 1, count * dim).astype(int).reshape(count, dim)
        rotations = np.take_along_axis(rotations, shuffles[:, None] - 1, axis=2)
    groups = [
        _parts(c.body, rotation, centre) for c, rotation, centre in zip(components, rotations, centres, strict=True)
    ]

    width = max(sum(columns.shape[1] for _, columns in group) for group in groups)
    matrices = np.zeros((count, dim, _LINE * math.ceil(width / _LINE)))
    basics, slices, tables = [], [], []
    for matrix, group in zip(matrices, groups, strict=True):
        end = 0
        for basic, columns in group:
            start, end = end, end + columns.shape[1]
            matrix[:, start:end] = columns
            basics.append(basic)
            slices.append((start, end))
            tables.append(np.resize(basic.table(end - start), dim))
    return Blend(
        centres=centres,
        matrices=aligned(matrices),
        rotated=np.array([c.rotated for c in components], dtype=np.int64),
        first_parts=np.cumsum([0, *map(len, groups)], dtype=np.int64),
        decays=np.array([1 / (2 * dim * c.sigma**2) for c in components]),
        heights=np.array([c.height for c in components], dtype=np.float64),
        biases=np.array([100 * k if c.bias is None else c.bias for k, c in enumerate(components)], dtype=np.float64),
        formulas=np.array([basic.formula for basic in basics], dtype=np.int64),
        slices=np.array(slices, dtype=np.int64),
        scales=np.array([basic.scale for basic in basics]),
        offsets=np.array([basic.offset for basic in basics]),
        tables=np.array(tables),
        optimum=function.optimum,
        y=aligned(np.zeros(dim)),
        z=aligned(np.zeros(matrices.shape[2])),
    )


def _parts(body: Basic | Hybrid, rotation: Floats, centre: Floats) -> list[_Part]:
    signs = np.where(centre < 0, -1.0, 1.0)  # they keep Lunacek's second funnel within the box
    if isinstance(body, Basic):
        if body == LUNACEK:
            return [(LUNACEK, signs[:, None] * rotation), (LUNACEK_FUNNELS, np.diag(signs))]
        return [(body, rotation)]
    parts, start = [], 0
    for basic, size in zip(body.basics, body.sizes(len(centre)), strict=True):
        columns = rotation[:, start : start + size]
        if basic == LUNACEK:
            parts += [(LUNACEK, columns * signs[:size]), (LUNACEK_FUNNELS, columns * signs[:size])]
        else:  # the organisers' Schaffer F7 reads the first variables, not its own
            parts.append((basic, rotation[:, :size] if basic == SCHAFFER_F7 else columns))
        start += size
    return parts


def _read(file: Path, rows: int, columns: int) -> Floats:
    try:
        lines = [line for line in file.read_text().splitlines() if line.strip()][:rows]
        return np.array([line.split()[:columns] for line in lines], dtype=np.float64).reshape(rows, columns)
    except (OSError, ValueError) as error:
        raise DeweaveError(f"{file} cannot be read ({error}). Install minionpy again.") from error
