"""The catalogue's audit as one Markdown table: `python benchmarks/audit.py FOLDER [ALGORITHM ...]`.

The runs are kept in FOLDER, so the command can be resumed.
"""

import sys
from pathlib import Path

import pandas as pd

import deweave
from deweave.analysis.audit import CHECKS, TRAITS
from deweave.compose.registry import algorithm_tables


def cell(check) -> str:
    effect = check.effect
    places = 2 if not check.limit else 3 if effect < 0.05 else 1 if effect < 10 else 0
    text = f"{effect:,.{places}f}"
    return text if check.passed else f"**{text}**"


def main(folder: str, *names: str) -> None:
    print(f"| Algorithm | {' | '.join(CHECKS)} | repaired |\n|---{'|--:' * (len(CHECKS) + 1)}|")
    effects = []
    for name in names or algorithm_tables():
        checks = deweave.audit(name, out=Path(folder, name), workers=0, progress=False)
        cells = " | ".join(map(cell, checks.itertuples()))
        print(f"| `{name}` | {cells} | {checks['repaired'].iloc[-1]:.0%} |".replace("nan%", ""), flush=True)
        effects.append(checks.set_index("name")["effect"])
    print("\nFor TRAITS in analysis/audit.py:")
    print(pd.DataFrame(effects)[list(TRAITS)].agg(["min", "median", "max"]).to_string(float_format="{:.2g}".format))


if __name__ == "__main__":
    main(*sys.argv[1:])
