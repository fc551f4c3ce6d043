"""Checking a whole study before anything runs, and naming each of its cells by content."""

import functools
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ...compose.assembly import assemble
from ...core.errors import DeweaveError
from ...engines.engine import skeleton_fingerprint
from ...engines.kernel import Kernel
from ...problems.catalogue import is_installed_problem
from ...provenance.recheck import Check
from ...solve.task import Task
from ..baselines.baseline import Baseline
from ..recording import CONSTRAINED
from . import keys
from .cases import Case
from .definition import Study
from .identity import Code, Facts, Inspector, digest, is_users
from .sources import Sources
from .variants import Variant

PYTHON = "the version of Python"
OWN_CODE = "deweave's own code"


@attrs.frozen(eq=False)
class Cell:
    """One variant on one case. Cells with equal keys give equal results, whatever their names."""

    variant: Variant
    case: Case
    content: str  # a hash of all but the edition and the revision
    assembly: Mapping[str, Any]
    source_hashes: Mapping[str, str]
    problem_hash: str
    optimum: float | None
    algorithm_facts: Facts
    problem_facts: Facts
    sources: Sources
    unseen: Sequence[str]  # the imports of its code in which a change might not show
    may_drift: bool  # whether its objective could give other values without any change to its hash
    edition: int = 0  # goes up each time that it does
    revision: int = 0  # likewise, for other runs from the same code of the algorithm
    recheck: Check | None = None  # to be done in place of runs

    @property
    def key(self) -> str:
        if self.revision:
            return digest(self.content, self.edition, self.revision)
        return digest(self.content, self.edition) if self.edition else self.content

    def __str__(self) -> str:
        return f"'{self.variant.name}' on '{self.case.name}' at D = {self.case.dim}"


@attrs.frozen
class _Algorithm:
    identity: str
    assembly: Mapping[str, Any]
    source_hashes: Mapping[str, str]
    facts: Facts
    unseen: Sequence[str]


@attrs.frozen
class _Problem:
    identity: str
    optimum: float | None
    facts: Facts
    is_bounded: bool
    is_constrained: bool
    may_drift: bool
    unseen: Sequence[str]


def plan(study: Study, inspector: Inspector | None = None) -> list[Cell]:
    """The study's cells, problem by problem."""
    inspector = inspector or Inspector()

    @functools.cache
    def algorithms_at(dim: int, budget: int) -> list[_Algorithm]:
        return [_algorithm(study.where, variant, dim, budget, inspector) for variant in study.variants]

    problems = [_problem(study.where, case, inspector) for case in study.cases]
    algorithms = [algorithms_at(case.dim, case.recording.budget) for case in study.cases]
    sources, cells = inspector.sources(), []
    for case, problem, its_algorithms in zip(study.cases, problems, algorithms, strict=True):
        _check_baselines(study, case, problem)
        recording = case.recording
        readings = {
            "the budget": digest(recording.budget),
            "the target": digest(recording.target, recording.final_target),
            "what is recorded": digest(recording.checkpoints, recording.targets, recording.trace),
        }
        facts = attrs.evolve(problem.facts, settings={**problem.facts.settings, **readings})
        recorded = digest(recording.readings(), recording.target, recording.final_target, recording.trace)
        cells += [
            Cell(
                variant,
                case,
                content=digest(algorithm.identity, problem.identity, recorded, sys.implementation.cache_tag),
                assembly=algorithm.assembly,
                source_hashes=algorithm.source_hashes,
                problem_hash=problem.identity,
                optimum=problem.optimum,
                algorithm_facts=algorithm.facts,
                problem_facts=facts,
                sources=sources,
                unseen=[*algorithm.unseen, *problem.unseen],
                may_drift=problem.may_drift,
            )
            for variant, algorithm in zip(study.variants, its_algorithms, strict=True)
        ]
    return cells


def _algorithm(where: str, variant: Variant, dim: int, budget: int, inspector: Inspector) -> _Algorithm:
    algorithm, code = variant.algorithm, {PYTHON: sys.implementation.cache_tag}
    if isinstance(algorithm, Baseline):
        is_own = ":" in algorithm.use
        found = inspector.code_of(algorithm.function(), algorithm.use)
        code |= _within("the baseline", found) if is_own else {OWN_CODE: found.without_versions, **found.libraries}
        facts = Facts({"the algorithm": "a baseline" if is_own else algorithm.use}, code, found.origin)
        return _Algorithm(found.identity, algorithm.describe(), {"baseline": found.identity}, facts, found.unseen)
    with keys.located(f"{where}: algorithm '{variant.name}' at D = {dim}"):
        assembly = assemble(algorithm, dim, budget)
        uses = {part.cls: algorithm.plugins[part.label].use for part in assembly.parts}
        codes = {cls: inspector.code_of(cls, use) for cls, use in uses.items()}
    built_in = {cls: use for cls, use in uses.items() if not is_users(use)}
    code[OWN_CODE] = digest(skeleton_fingerprint(), [codes[cls].without_versions for cls in built_in])
    for part in assembly.parts:
        found = codes[part.cls]
        code |= found.libraries if part.cls in built_in else _within(f"the plugin '{part.label}'", found)
    origin = digest([found.origin for cls, found in codes.items() if cls not in built_in])
    settings = assembly.identity(code=lambda cls: cls.__qualname__ if cls in built_in else "")
    return _Algorithm(
        digest(skeleton_fingerprint(), assembly.identity(code=lambda cls: codes[cls].identity)),
        assembly.describe(),
        {part.label: codes[part.cls].identity for part in assembly.parts},
        Facts({"the algorithm": settings[:32]}, code, origin),
        [what for found in codes.values() for what in found.unseen],
    )


def _problem(where: str, case: Case, inspector: Inspector) -> _Problem:
    recipe = case.recipe
    with keys.located(f"{where}: problem '{case.name}' at D = {case.dim}"):
        problem = recipe.build()  # an instance belongs to the run's identity, so the first stands for all
        if (last_instance := case.instance + (case.runs - 1) * case.instance_step) != 1:
            recipe.build(last_instance)
        _check_target(case, problem.optimum)
        if problem.all_constraints or problem.integrality is not None:
            Task(problem.bounds, problem.integrality, problem.all_constraints)  # for its checks
        own = attrs.evolve(recipe, constraints=()).build().constraints if recipe.constraints else problem.constraints
        subject = (problem.objective, own) if own else problem.objective
        code = inspector.code_of(subject, recipe.use, recipe.folder)
        added = [inspector.code_of(each.load(recipe.folder), each.use, recipe.folder) for each in recipe.constraints]
    is_ours = recipe.is_built_in and not is_installed_problem(recipe.use)
    source: object = code.identity
    parts = _within("the objective", code)
    if is_ours:
        # Some of an outside suite's objects cannot be read, so the name has to stand for them.
        source = code.identity if isinstance(problem.objective, Kernel) else [recipe.use, recipe.noise, code.readable]
        parts = {f"{OWN_CODE} for the problem": code.without_versions, **code.libraries}
    for number, constraint in enumerate(added, 1):
        source, parts = [source, constraint.identity], parts | _within(f"constraint {number}", constraint)
    arrays = (problem.bounds, problem.start_bounds, problem.integrality, problem.limits)
    bounds, start, integrality, limits = (None if array is None else array.tolist() for array in arrays)
    shape = {
        "the bounds": digest(bounds, start),
        "the optimum": digest(problem.optimum),
        "the integers or limits": digest(integrality, limits),
    }
    if problem.all_constraints:
        shape[CONSTRAINED] = digest([each.limits for each in recipe.constraints])
    which = {"the problem": digest([recipe.use, recipe.noise] if recipe.is_built_in else None)}
    return _Problem(
        digest(source, shape),
        problem.optimum,
        Facts(which | shape, parts, digest([each.origin for each in (code, *added)])),
        is_bounded=bool(np.isfinite(problem.bounds).all()),
        is_constrained=bool(problem.all_constraints),
        may_drift=not is_ours or bool(added),
        unseen=[what for each in (code, *added) for what in each.unseen],
    )


def _check_baselines(study: Study, case: Case, problem: _Problem) -> None:
    baselines = {each.name: each.algorithm for each in study.variants if isinstance(each.algorithm, Baseline)}
    if baselines and not problem.is_bounded:
        raise DeweaveError(f"{study.where}: baselines need finite bounds, which '{case.name}' lacks. Give it some.")
    unfit = [f"'{name}'" for name, each in baselines.items() if problem.is_constrained and not each.takes_constraints]
    if unfit:
        raise DeweaveError(
            f"{study.where}: '{case.name}' has constraints, which {', '.join(unfit)} cannot take. Use scipy-de, or a "
            "baseline of your own with a further argument `constraints`."
        )


def _within(owner: str, code: Code) -> dict[str, str]:
    """The hashes of its parts and the versions of its libraries, by the words that tell the user of a change."""
    parts = {f"{name} {'of' if name == 'the code' else 'in'} {owner}": part for name, part in code.parts.items()}
    return parts | dict(code.libraries)


def _check_target(case: Case, optimum: float | None) -> None:
    target = case.recording.target
    if target is not None and optimum is None and case.recipe.is_built_in:
        raise DeweaveError(
            "target is an error above the optimum, which is unknown within these bounds or constraints. "
            "Give the problem an `optimum`, or target = false."
        )
    if target is not None and optimum is not None and target < 0:
        raise DeweaveError(f"target is an error above the optimum, so it cannot be {target:g}. Give one from 0 up.")
