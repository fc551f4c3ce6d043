"""A tuning file: where to start, what may change, and the problems to train and to test on."""

from pathlib import Path
from typing import Any

import attrs

from ...compose.algorithm import Algorithm
from ...compose.assembly import assemble
from ...compose.loading import load_algorithm
from ...compose.toml import check_format, read_toml
from ...core.arithmetic import whole_number
from ...core.errors import DeweaveError, check_keys, suggest
from ...study.design import keys
from ...study.design.cases import CASE_KEYS, Case, read_cases
from .space import Space

_FORMAT = 1
_MAX_TRIALS = 100_000
_SHARED_KEYS = tuple(key for key in CASE_KEYS if key not in ("target", "targets", "stop_at_target", "trace"))
_RUNS = {"train": 5, "test": 25}  # few are tested, and their intervals need the runs
_TARGET = 1e-8
_SCORES = ("targets", "anytime")


@attrs.frozen
class Tuning:
    start: Algorithm
    space: Space
    train: list[Case]
    test: list[Case]
    trials: int
    seed: int
    where: str
    score: str = "targets"

    @classmethod
    def from_file(cls, path: Path) -> "Tuning":
        table, where, folder = read_toml(path), str(path), path.absolute().parent
        check_format(where, table.get("format", _FORMAT), _FORMAT)
        check_keys(
            where, table, ("format", "start", "trials", "seed", "score", "space", "train", "test", *_SHARED_KEYS)
        )
        with keys.located(f"{where}: start"):
            start = load_algorithm(keys.text("the value", table.get("start", "default")), folder)
        train, test = (_cases(f"{where}: {part}", table, part, folder) for part in ("train", "test"))
        for case in (*train, *test):
            assemble(start, case.dim, case.recording.budget)
        if shared := _instances(train) & _instances(test):
            raise DeweaveError(
                f"{where}: '{min(map(str, next(zip(*shared, strict=True))))}' is in both train and test. "
                "Test on other problems, dimensions or instances."
            )
        dims = list(dict.fromkeys(case.dim for case in (*train, *test)))
        space = Space.around(start, table.get("space", {}), dims, f"{where}: space", folder)
        with keys.located(f"{where}: space: the start, moved into the stated ranges"):
            for case in (*train, *test):
                assemble(space.first, case.dim, case.recording.budget)
        trials = whole_number(f"{where}: trials", table.get("trials", 100), 0, 1, _MAX_TRIALS)
        seed = whole_number(f"{where}: seed", table.get("seed", 1), 0, 0, 2**31)
        if (score := table.get("score", _SCORES[0])) not in _SCORES:
            raise DeweaveError(f"{where}: score cannot be {score!r}. {suggest(score, _SCORES)}")
        return cls(start, space, train, test, trials, seed, where, score)


def _cases(where: str, table: dict[str, Any], part: str, folder: Path) -> list[Case]:
    own = keys.table(where, table.get(part, {}))
    check_keys(where, own, ("problems", *_SHARED_KEYS))
    shared = {key: table[key] for key in _SHARED_KEYS if key in table}
    cases = list(read_cases(where, {"runs": _RUNS[part], "target": _TARGET} | shared | own, folder))
    for case in cases:
        with keys.located(f"{where}: '{case.name}'"):
            if case.recipe.build().optimum is None:
                raise DeweaveError("the score counts errors above the optimum, which is unknown. Give it `optimum`.")
    return cases


def _instances(cases: list[Case]) -> set[tuple[object, ...]]:
    return {
        (
            case.recipe.use,
            case.dim,
            case.instance + run * case.instance_step,
            case.recipe.constraints,
            case.recipe.integrality,
        )
        for case in cases
        for run in range(case.runs if case.instance_step else 1)
    }
