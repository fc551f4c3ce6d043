"""Programs that are drawn at random from the constructs that compile, on both engines.

DEWEAVE_PROGRAMS=500 tries more of them, as is due after a change to the compiler or a move to a new numba.
"""

import os
import random
import re

import pytest
from compiling import assert_agree, probe, run_probe

# For each type, its variables and then the ways to make one. <type> stands for any expression of that type.
# A vector has 12 floats, a mask 12 truth values and a matrix 40 x 12 floats. An index is from 0 to 11.
VARIABLES = {
    "int": ["k", "n", "self.count"],
    "float": ["a", "b", "self.level"],
    "bool": ["flag"],
    "vector": ["v", "w", "u", "self.path"],
    "mask": ["mask"],
    "matrix": ["x", "m"],
    "list": ["items", "self.items"],
}
EXPRESSIONS = {
    "index": "<int> % 12; rng.integers(12); np.argmin(<vector>); <vector>.argmax(); i[<int> % 4]",
    "int": (
        "3; -2; run.generation; <index>; <int> + <int>; <int> - <int>; <int> % 50 * 3; <int> // 2; -<int>; abs(<int>); "
        "min(<int>, <int>); <int> & 6; <int> >> 1; len(<list>); <mask>.sum(); int(<bool>); "
        "int(math.tanh(<float>) * 9); "
        "round(math.sin(<float>) * 9); (<int> if <bool> else <int>); sum(r for r in range(<index>) if <bool>); "
        "self.table.get(<index>, 0); np.searchsorted(np.sort(<vector>), <float>); len({<index>, <index>})"
    ),
    "float": (
        "0.5; -1.25; rng.random(); rng.normal(<float>, 0.1); <float> + <float>; <float> - <int>; <float> * <float>; "
        "<float> / (1 + abs(<float>)); <int> / 4; -<float>; <float> ** 2; abs(<float>) ** 0.7; <float> % 0.7; "
        "<float> // 0.3; max(<float>, <float>); math.exp(-abs(<float>)); math.log1p(abs(<float>)); np.cos(<float>); "
        "math.atan2(<float>, <float>); <vector>[<index>]; <vector>[-1 - <index>]; <matrix>[<index>, <index>]; "
        "<vector>.sum(); np.mean(<matrix>); np.std(<vector>); <vector> @ <vector>; np.linalg.norm(<vector>); "
        "np.median(<vector>); np.clip(<float>, -1, 1); (<float> if <bool> else <float>); max(<list>, default=0.0); "
        "np.sum(<vector>[<mask>]); float(<int>); round(<float>, 2); POOL[<index> % 2][1]; np.nanmax(<vector>); "
        "(lambda p, q=<float>: p - q)(<float>); same(<float>); (b := <float>); <matrix>[:, <index>].sum()"
    ),
    "bool": (
        "<float> < <float>; <int> >= <int>; <int> == <int>; not <bool>; (<bool> and <bool>); (<bool> or <bool>); "
        "-1 < <float> <= 1; rng.random() < 0.5; <mask>.any(); <mask>[<index>]; <index> in i; <index> in self.table; "
        "any(rng.random() < 0.3 for _ in range(<index>)); all(item < <float> for item in <vector>); bool(<list>)"
    ),
    "vector": (
        "rng.normal(size=12); <vector> + <vector>; <vector> - <float>; <float> * <vector>; <vector> * <vector>; "
        "<vector> / (1 + abs(<vector>)); -<vector>; np.tanh(<vector>); <vector> ** 2; np.sqrt(abs(<vector>)); "
        "np.where(<mask>, <vector>, <float>); np.maximum(<vector>, <float>); <vector>[::-1]; <vector>.copy(); "
        "<matrix>[<index>]; <matrix>[:12, <index>]; <matrix>.mean(axis=0); <matrix>[i].sum(axis=0); f @ <matrix>; "
        "np.sort(<vector>); np.cumsum(<vector>); rng.permutation(<vector>); np.roll(<vector>, <int>); "
        "np.flip(<vector>); "
        "np.array([item * <float> for item in <vector>]); np.full(12, <float>); <vector> * <mask>; same(<vector>); "
        "(<vector> if <bool> else <vector>); np.concatenate([<vector>[:5], <vector>[5:]]); <matrix>.T[:, <index>]"
    ),
    "mask": "<vector> > <float>; <vector> <= <vector>; ~<mask>; <mask> & <mask>; rng.random(12) < 0.5",
    "matrix": "<matrix> - <vector>; <matrix> * <float>; np.sin(<matrix>); <matrix>[::-1]; np.outer(f, <vector>)",
    "list": (
        "[<float>, <float>]; [item for item in <vector> if <bool>]; <list>[:3] + <list>[-2:]; sorted(<list>); "
        "<vector>[:<index>].tolist(); <list>[::-1]; sorted(<list>, key=lambda item: -abs(item))"
    ),
}
STATEMENTS = (
    "{int} = <int> % 99; {float} = math.tanh(<float>); {bool} = <bool>; {vector} = np.tanh(<vector>); u = <vector>; "
    "{mask} = <mask>; m = np.sin(<matrix>); {list} = <list>[:9]; {int} += <index>; {float} *= 0.5; a, b = b, a; "
    "v, u = u, v; {vector} *= 0.5; {vector} -= np.tanh(<vector>); {vector}[<index>] = math.tanh(<float>); "
    "{vector}[<mask>] = math.cos(<float>); {vector}[1:] = {vector}[:-1]; {matrix}[<index>] = np.tanh(<vector>); "
    "{matrix}[:, <index>] *= 0.5; {matrix}[i] = np.cos(<vector>); {list}.append(math.sin(<float>)); del {list}[:1]; "
    "{list}.sort(); {list}.reverse(); self.table[<index>] = <int> % 9; self.table.pop(<index>, 0); "
    "rng.shuffle({vector}); "
    "self.recent.append(<vector>); self.out.append(<float>); self.out.append(<int>); self.out.extend(<vector>); "
    "run.record(f'q{<index>}', <float>); run.x[run.first_trial, <index> % 3] = <float>"
)
HEADS = (
    "if <bool>:; if <bool>:; for n in range(<index> % 4):; for a in <vector>[:3]:; for n, u in enumerate(m[:2]):; "
    "while rng.random() < 0.6:; for b in <list>[:3]:"
)
SETUP = (
    "self.count, self.level, self.path, self.items, self.out = 0, 0.0, np.zeros(12), [0.5], []\n"
    "self.table, self.recent = {1: 2}, deque(maxlen=3)"
)


class Program:
    def __init__(self, seed):
        self._random = random.Random(seed)
        self.lines = ["n, a, b, flag, u, mask, m, items = 1, 0.5, f[0], k > 1, v * w, v > 0, x + 1, [f[1]]"]
        self._add_block(12, 0)
        self.lines += ["self.locals = n, a, b, flag, u, v, mask, m, items"]

    def _add_block(self, count, level):
        for _ in range(count):
            if level < 2 and self._random.random() < 0.3:
                self.lines.append(" " * level + (head := self._filled(HEADS, 1)))
                self._add_block(3, level + 1)
                if head.startswith("if") and self._random.random() < 0.5:
                    self.lines.append(" " * level + "else:")
                    self._add_block(2, level + 1)
                elif not head.startswith("if") and self._random.random() < 0.3:
                    self.lines.append(" " * (level + 1) + self._filled("if <bool>: break; if <bool>: continue", 1))
            else:
                self.lines.append(" " * level + self._filled(STATEMENTS, 2))

    def _filled(self, templates, depth):
        template = self._random.choice(templates.split("; "))
        text = re.sub(r"\{(\w+)\}", lambda found: self._random.choice(VARIABLES[found[1]]), template)
        is_nested_scope = " for " in text or "lambda" in text
        return re.sub(r"<(\w+)>", lambda found: self._expression(found[1], depth, is_nested_scope), text)

    def _expression(self, kind, depth, is_nested_scope):
        if kind in VARIABLES and (depth <= 0 or self._random.random() < 0.2):
            return self._random.choice(VARIABLES[kind])
        while ":=" in (text := self._filled(EXPRESSIONS[kind], depth - 1)) and is_nested_scope:
            pass
        return f"({text})"


SEEDS = range(int(os.environ.get("DEWEAVE_PROGRAMS", "8")))


@pytest.mark.parametrize("seed", [*SEEDS[:2], *(pytest.param(seed, marks=pytest.mark.slow) for seed in SEEDS[2:])])
def test_a_generated_program_does_the_same_on_both_engines(seed):
    lines = Program(seed).lines
    print("\n".join(lines))
    assert "exception" not in run_probe(probe(lines, SETUP), "python", generations=6)[1]
    assert_agree(lines, SETUP, seeds=range(2), generations=6, completes=False)
