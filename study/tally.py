"""What running a study gives back."""

import contextlib
from pathlib import Path

import attrs

from ..core.errors import DeweaveError
from ..solve.notebook import facts_table

_MOST_SUMMARISED = 100_000  # runs: a display must not keep a notebook waiting


@attrs.frozen
class Tally:
    """The size of a study. A run that several of its cells share is `new` once."""

    runs: int
    new: int  # runs that the folder did not hold
    new_budget: int  # the most evaluations that those can take
    failed: int = 0
    study: str = attrs.field(default="study", eq=False, repr=False)
    folder: Path | None = attrs.field(default=None, eq=False, repr=False)  # None after a dry run

    def _repr_html_(self) -> str:
        if self.folder is None:
            counts = {"runs": self.runs, "runs to compute": self.new, "their evaluations, at most": self.new_budget}
        else:
            counts = {"runs": self.runs, "computed now": self.new, "failed": self.failed}
        caption = f"{self.study}, in {self.folder}" if self.folder else f"{self.study}: a dry run"
        return facts_table(caption, {name: f"{count:,}" for name, count in counts.items()}) + self._summary()

    def _summary(self) -> str:
        from .analysis.summary import CASE, summarise
        from .results import load_results

        if self.folder and self.runs <= _MOST_SUMMARISED:
            with contextlib.suppress(DeweaveError):  # the folder may have gone since
                cells = summarise(load_results(self.folder, self.study)).set_index([*CASE, "algorithm"])
                costs = ["successes", "ert"] if cells["target"].notna().any() else []
                return cells[["runs", *costs, "median_error"]].to_html(
                    max_rows=60, na_rep="", formatters={"ert": "{:,.0f}".format, "median_error": "{:.3g}".format}
                )
        return ""
