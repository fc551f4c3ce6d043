"""Sampling a run's inner state at even intervals, in bounded space however long the run turns out to be."""

import functools
import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.measures import named_measures
from ...core.plugin import info_of
from ...engines.native.reach import Reach
from ...solve.optimizer import Optimizer
from ..recording import Trace

MAX_SAMPLES = 512
_MIN_SAMPLES = 16
_MAX_NUMBERS = 50_000  # choices with very many options get fewer samples
_QUANTITIES = ("F", "CR", "diversity", "population")


class Tracer:
    """Starts with a sample for each generation. When full, it drops every other one and doubles the interval."""

    def __init__(self, optimizer: Optimizer) -> None:
        self._optimizer = optimizer
        self._choices = optimizer.cast.choices
        # Where a plugin proposes options, the probabilities say nothing of what is drawn.
        parts = [part for part in optimizer.engine.assembly.parts if "on" in part.links and _proposes(part.cls)]
        self._drawn = {label: its for label, its in self._choices.items() if all(p.links["on"] != label for p in parts)}
        self._columns = [(quantity, "", "", "") for quantity in _QUANTITIES] + [
            (quantity, label, slot, option)
            for quantity, choices in (("probability", self._drawn), ("use", self._choices))
            for label, choice in choices.items()
            for slot in choice.slot_names
            for option in choice.option_names
        ]
        self._capacity = min(MAX_SAMPLES, max(_MIN_SAMPLES, _MAX_NUMBERS // len(self._columns)))
        self._interval = int(optimizer.run.size)
        self._samples: list[Floats] = []

    @property
    def due(self) -> int:
        """The evaluation count of the next sample."""
        return (len(self._samples) + 1) * self._interval

    def observe(self) -> None:
        if self._optimizer.run.evaluations >= self.due or self._optimizer.done:
            self._samples.append(self._sample())
        if len(self._samples) >= self._capacity and not self._optimizer.done:
            self._samples = self._samples[1::2]
            self._interval *= 2

    def trace(self) -> Trace:
        columns = self._columns + [(name, "", "", "") for name in self._measures()]
        samples = np.full((len(self._samples), 2 + len(columns)), math.nan)  # until a quantity is first recorded
        for row, sample in zip(samples, self._samples, strict=True):
            row[: len(sample)] = sample
        return Trace(columns, samples)

    def _measures(self) -> dict[str, float]:
        run = self._optimizer.run
        return named_measures(run.measure_names, run.measures, (*_QUANTITIES, "probability"))

    def _sample(self) -> Floats:
        run = self._optimizer.run
        # After the first generation, a row that is not built yet still holds the previous generation's trial.
        trials = slice(run.first_trial, run.first_trial + (run.planned if run.generation > 1 else run.turn))
        members = run.x[: run.size]
        with np.errstate(all="ignore"):
            f, cr = (values.mean() if values.size else math.nan for values in (run.F[trials], run.CR[trials]))
            diversity = np.linalg.norm(members - members.mean(axis=0), axis=1).mean()
        probabilities = [choice.probability.ravel() for choice in self._drawn.values()]
        uses = [
            _shares(picks, choice.options) for choice in self._choices.values() for picks in choice.picked[:, trials]
        ]
        standard = [run.evaluations, run.generation, f, cr, diversity, run.size]
        return np.concatenate([standard, *probabilities, *uses, list(self._measures().values())])


@functools.lru_cache(maxsize=256)  # every traced run asks
def _proposes(cls: type) -> bool:
    """Whether a plugin's hooks mention a choice's `proposed`."""
    return any("proposed" in Reach(getattr(cls, name), cls).names for name in info_of(cls).methods.values())


def _shares(picks: Ints, options: int) -> Floats:
    """The share of each option among the trials that used one."""
    counts = np.bincount(picks[picks >= 0], minlength=options)
    return counts / counts.sum() if counts.any() else np.full(options, math.nan)
