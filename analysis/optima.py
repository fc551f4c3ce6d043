"""Noticing runs of a study that beat their problem's stated optimum, which makes every error on it wrong."""

from pathlib import Path

from ..problems.resolution import beats_optimum, optimum_warning


def optimum_warnings(folder: Path, study: str) -> list[str]:
    """One for each problem of a study whose optimum was beaten."""
    from ..study.results import lowest_errors  # late, since it loads pandas

    return [
        optimum_warning(f"{problem} at D = {dim}", error, optimum)
        for problem, dim, error, optimum in lowest_errors(folder, study).itertuples(index=False)
        if beats_optimum(error, optimum)
    ]
