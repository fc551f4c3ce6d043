"""Each construct that compiles, against Python and NumPy themselves: the same values, to the bit, and the same stream.

Each text of cases is compiled as one function. `compiling.probe` explains the variables.
"""

import gc
import math
import statistics
import tracemalloc

import pytest
from compiling import assert_agree, probe, run_probe

from deweave.engines.native.compiler.operations.foreign import path_of

CASES = {
    "elementwise": (
        "v * k - w / 3; np.where(v > 0, v, -w); np.clip(v, -0.5, w); np.exp(v); v**2; abs(v) ** 0.7; x - f[:, None]; "
        "i % 3; (v > 0) & ~(w > 0); np.maximum(v, np.nan); np.exp(v[0])",
        "np.sign(v); np.sqrt(abs(x)); np.tanh(x[:, 1]); i // k; i / k; k**i; np.floor(v); np.round(v * 3); -i; "
        "v % 0.3; np.clip(v[0], 0, 1); np.clip(v, 0, None); v.clip(-1, 1); np.isfinite(v / 0); "
        "np.logical_or(v > 0, w > 0); (v > 0) * 1.5; (v > 0) + (w > 0); np.log([1, 2.5]); v[:2] + [1, 2]; "
        "np.nan_to_num(v / 0); special.erf(v); np.where(v[0] > 0, 1, 2.5) + 0; np.arctan2(v, w); np.sin(i); "
        "v.astype(int); i.astype(float); np.round(v, 2); np.minimum(i, 2.5); np.add(v, w, out=v); "
        "np.power(2.0, -k); np.log1p(k)",
    ),
    "indexing": (
        "x[i]; x[i, 1]; x[:, i]; x[f > 0]; x[x > 0]; x[i, i]; x[::-2, 1:-1]; x[-1, None]; x[[0, k]]",
        "x[i[:, None], i]; x[..., 0]; x[k, v > 0]; x[i, :3]; x[5:2]; v[-100:100]; v[k::-1]; x[None, i, None]; x.T[k]; "
        "x[:, None, :][i, :, k]; x[np.ix_(i, i)]; v[range(k)]; x.reshape(-1, 2, k)[i, :, i % 2]; x[i - 5]; "
        "x.ravel()[:4]; x.T.flatten(); np.where(x > 1); np.flatnonzero(v > 0); np.take(v, i); "
        "np.moveaxis(x[None], 0, k)",
    ),
    "reductions": (
        "x.sum(); x.mean(axis=0); np.std(x, axis=1, keepdims=True); np.linalg.norm(x, axis=-1); np.linalg.norm(v); "
        "x.argmin(axis=0); np.median(f); np.percentile(f, 30)",
        "x.sum(axis=1); i.sum(); (x > 0).sum(axis=0); (v > 0).mean(); x.var(ddof=1); x.max(axis=1); "
        "np.ptp(x, axis=0); np.min(v); x.max(keepdims=True); np.any(x > 2, axis=1); (v > -9).all(); np.prod(v); "
        "np.count_nonzero(i); np.average(x, axis=0, weights=abs(f)); np.average(v, weights=w * w); "
        "np.median(x, axis=0); np.mean([v, w], 0); np.quantile(x, [0.1, 0.75], axis=1); np.linalg.norm(v, 1); "
        "np.linalg.norm(x, ord=np.inf, axis=0); np.cumsum(v); np.linalg.norm(x); np.linalg.norm(v, ord=3); "
        "x.cumsum(axis=0); x.sum(axis=(0, 1)); np.nanmean(v); np.mean(i); np.mean(i + 2**62); "
        "(x[:, None] - x).sum(axis=1); "
        "x[:, 1].sum(); np.mean([1, 2.5]); np.argmax(v / 0 * 0); np.linalg.norm(x, 1); x.T.sum(axis=0); "
        "x.T.mean(axis=1); np.array_equal(v, w); np.allclose(v, w); np.maximum.accumulate(v); x[:0].sum(0)",
    ),
    "products and ordering": (
        "x @ v; f @ x; v @ w; x.T @ x; np.argsort(np.round(f)); np.sort(x, axis=0); np.argpartition(f, 3); "
        "np.einsum('ij,ij->i', x, x); np.linalg.eigh(np.cov(x.T))",
        "np.einsum('i,ij->j', f, x); np.interp(v[0], [0, 1, 2], [1, 5, 0.3]); np.isclose(v, v + 1e-7); np.r_[v, k]; "
        "np.c_[v, w]; np.linalg.norm(x[:, None] - x, axis=2); x[:, :8].mean(1); max(v[0], w[0], key=abs); k**-2; k**k; "
        "np.dot(x, v); np.outer(v, w); i @ i; np.argsort(np.round(f), kind='stable'); x.argsort(); np.unique(i); "
        "np.searchsorted(np.sort(v), 0.1); np.searchsorted(np.sort(v), w); np.setdiff1d(np.arange(9), i); k in i; "
        "np.isin(i, [1, k]); np.bincount(i, minlength=9); np.bincount(i, weights=v[:4]); np.partition(f, k); "
        "cdist(x, x); np.linalg.solve(x.T @ x, v); np.corrcoef(v, w); np.lexsort((v, w)); "
        "np.unique(i, return_counts=True); np.linalg.cholesky(x.T @ x); np.trace(x); np.interp(0.3, np.sort(v), w); "
        "np.histogram(f, bins=5); np.dot(k, v); np.argpartition(x.ravel(), 7); np.argpartition(np.round(f), -k); "
        "np.cov(x, rowvar=False); np.isin(np.arange(40), range(9, 30))",
    ),
    "building": (
        "np.array([v, w]); np.vstack([x, v]); np.arange(1, k + 3); np.delete(f, k); np.zeros((k, 3), dtype=int)",
        "np.concatenate([v, [1, k]]); np.concatenate((x, x), axis=1); np.hstack([v, k]); np.stack([v, w], axis=1); "
        "np.append(v, 1); np.append(x, [v], axis=0); np.column_stack((v, w)); np.linspace(0.1, 0.9, 7); np.eye(k); "
        "np.arange(0.1, 1, 0.15); np.diag(v); np.diag(x); np.full(k, 0.5); np.full_like(v, k); np.ones_like(i); "
        "x.tolist(); np.roll(v, k); np.diff(v); np.tile(v, (k, 1)); np.repeat(v, k); np.delete(x, [0, k], axis=0); "
        "np.array([[1, 2], [3, 4.5]]); np.array([(1, 0.5)] * k); np.array(POOL); np.array([], dtype=int); "
        "np.zeros(k, bool); np.hstack([x, x]); np.flip(v); np.array([1, k], dtype=float); "
        "np.vstack([v for _ in range(k)]); np.triu_indices(4, 1); np.finfo(float).eps",
    ),
    "random": (
        "rng.choice(20, 3, replace=False); rng.choice(v); rng.choice(12, size=9, replace=False, p=w * w / (w @ w)); "
        "rng.choice(3, p=[0.2, 0.3, 0.5]); rng.permutation(7); rng.normal(v, abs(w)); rng.integers(1, 9, size=k); "
        "rng.uniform(-1, 1, (k, 3)); rng.standard_cauchy()",
        "rng.choice(x, k); rng.choice([0.1, 0.5]); rng.choice(5, (k, k)); rng.choice(20000, 900, replace=False); "
        "rng.permutation(x); rng.shuffle(v); rng.shuffle(x); rng.integers(i + 1); rng.integers(2**40); "
        "rng.random((k, k)); rng.integers(0, k, endpoint=True); rng.beta(2, 3, k); rng.gamma(0.5, scale=2); "
        "rng.binomial(k, 0.4, 3); rng.poisson(3); rng.geometric(0.2); rng.exponential(size=k); rng.laplace(); "
        "rng.triangular(0, 0.2, 1); rng.lognormal(0, 0.5); rng.standard_t(3); rng.standard_normal(k); "
        "rng.dirichlet(np.ones(3)); rng.choice(POOL); rng.multivariate_normal(v, x.T @ x); "
        "rng.multinomial(9, [0.2, 0.8]); rng.random(size=k); rng.choice(k, 5, p=[0.5, 0.5]); "
        "rng.uniform(low=v, high=v + 1); rng.permuted(x, axis=1); rng.choice(range(k, 9)); "
        "rng.choice(['a', 'bc']) == 'a'",
    ),
    "containers": (
        "[a * a for a in v if a > 0]; sum(a for a in i); sorted(range(9), key=lambda r: -f[r]); "
        "max(i, key=lambda r: f[r]); {r: f[r] for r in range(k)}; deque(v, maxlen=3)",
        "list(v)[::-2]; [0] * k + [1]; sorted(zip(np.round(v), w), reverse=True); min(v); any(a > 1 for a in v); "
        "POOL[k - 1]; list(reversed(range(k))); [[] for _ in range(k)]; {'a': 1, 'b': 0.5}.get('c'); "
        "list(enumerate(i)); sum([v, w]); {r: r * r for r in range(300)}[k * 99]; list(i).index(i[k]); "
        "k not in [1, 3]; sum((1, 2.5)); max(list(v)[:0], default=0.5); [r for r in range(5) if r not in (1, k)]; "
        "math.comb(9, k); len(set(i)); round(v[0]); divmod(k, 3); [a + b for a, b in zip(v, w)]; "
        "[[a * b for a in i] for b in i]; math.prod([1, k]); [*i, k]; np.array([a for a in v])",
    ),
    "numbers": (
        "k + 3; k * -5; 7 // k; -7 // k; -7 % k; v[0] // 0.3; v[0] % -0.3; divmod(v[0], 0.7); k / 3; k << 5; "
        "-9 >> k; ~k; "
        "+k; k**5; 2.0**-k; abs(v[0]) ** v[1]; [a**2 for a in x.ravel()]; [abs(a) ** 0.5 for a in f]; "
        "[2**a for a in f]; "
        "[a**3 for a in f]; pow(k, 2); round(v[0], 2); round(2.5); round(-v[0] * 9); int(v[0] * 9); "
        "np.int64(v[1] * 9); "
        "np.float64(k); (k > 1) + (k > 5); (k > 1) * (k > 0); min(k, 0.5); max(v[0], math.nan); not k; k and v[0]; "
        "sum([float(a) for a in f])",
        "math.floor(v[0]); math.ceil(v[0]); math.trunc(v[0]); math.log(abs(v[0]), 3); math.isinf(v[0]); "
        "math.isfinite(k); math.gamma(2.5 + v[0] ** 2); math.lgamma(9.1); math.hypot(v[0], v[1]); math.radians(v[0]); "
        "math.fsum(a for a in v); math.pow(abs(v[0]), 0.5); math.atan2(v[0], v[1]); math.fmod(v[0], 0.3); "
        "math.copysign(k, v[0]); statistics.mean([k, 1]); sum([a for a in f]); "
        + "; ".join(
            f"[math.{name}(abs(a) / 9) for a in f]"
            for name in "sqrt exp expm1 log log2 log10 log1p sin cos tan asin acos atan sinh cosh tanh erf".split()  # noqa: SIM905
        ),
    ),
    "left to numba": (
        "(k, 1) < (k, 2.5); (k, 1) == (2, 1); (k,) + (0.5,); len((k, v)); (1, 5, 9)[k]; (k, 3, 4)[1:]; bool(()); "
        "[r for r in (k, 4)]; [a + b for a, b in enumerate(v, 1)]; k in range(1, 9, 3); range(k, 9).start; x.ndim; "
        "np.zeros(k, i.dtype); v[slice(k, None)]; self.k is None; len({k, 2, 3}); k in {1, 2}; 3 in set(i); "
        "sorted(set(range(6)) - {k}); sorted({k, 7} | {k + 1}); max({k, 7} & set(i), default=0); [row[0] for row in x]",
    ),
    "order in memory": (
        "(2 * x.T).sum(axis=0); x[:, i].sum(axis=1); x[:, :9].sum(); x[::2].mean(); (x.T * f) @ x; np.exp(x.T).sum(); "
        "x[:, i].mean(axis=0); np.linalg.norm(x[:, i] - 1, axis=1); np.dot(x[:, :5].T, x[:, 1]); "
        "np.dot(x[::2, ::2], v[::2]); "
        "x[:, 1].reshape(-1, k); np.diag(x) @ v; x[:, 1] @ f; np.linalg.norm(x[:, 1]); np.linalg.norm(x[:9, :9]); "
        "np.linalg.eigh(x[:3, :3] @ x[:3, :3].T)[1] @ v[:3]; np.swapaxes(x, 0, 1)[1]; x[:, :9].std(); x[:, 1:].var(0)",
    ),
    "text and constants": (
        "f'Q{k}'; f'{k:03d}-{v[0]:.2f}'; 'p%d' % k; '{}/{}'.format(k, 'a'); 'a' + str(-k); f'σ{k}' == 'σ2'; str(v[0]); "
        "'rand1'.startswith('rand'); bool(f'{k}'); {f'n{r}': r for r in range(k)}; x[ROWS]; x[ROWS, ROWS]; ROWS * k; "
        "ROWS + [k]; np.zeros(OPTIONS['count']); OPTIONS['rate' if k else 'count']; [name for name in OPTIONS]; np.pi",
    ),
}


@pytest.mark.parametrize(("group", "part"), [(group, part) for group in CASES for part in range(len(CASES[group]))])
def test_expressions_give_pythons_bits(group, part):
    assert_agree([f"self.case_{n} = ({case},)" for n, case in enumerate(CASES[group][part].split("; "))])


STATEMENTS = {
    "assignment": [
        "x[i] = v; x[f > 0, 1] = 0; v[1:] = v[:-1]; x[:, 0] += f",
        "w[w < 0] *= -k; w += w[::-1]; x[::-1] = x; f[:3] = 1, 2, k",
        "total = 0",
        "for row in x[:3]: total += row",
        "with np.errstate(divide='ignore'): self.ratio = total / 0",
    ],
    "order of effects": [
        "a = v * 2; np.add(v, w, v); b = v + 1; v[0] = 9; self.fused = a * b + v",
        "x[:3, :].ravel()[1] = 7; x[:, 1:].ravel()[0] = 5; x[0], x[1] = x[1], x[0]",
        "for row in [row for row in x if row[0] > 0]: row[2:] = 0",
        "if (total := f.sum()) != 0: self.shares = f / total",
        "self.v += w; self.late = getattr(self, 'late', 0.0) + 1; self.path = 0; self.step = 0; self.step += v",
        "if k > 5: self.path = v",
    ],
    "lifetimes": [
        "kept, last = [], v * 2",
        "for r in range(k, 400, 3):",
        " made = x[r % 40] * r; tail = same(made[1:]); pair = either(made, last, r)",
        " if r % 4 == 0: continue",
        " if r % 5 == 0: last = pair[0]; self.tail = tail",
        " for s in range(r, 0, -150): last = same(last) + pair[1][0] * 1e-3",
        " if r > 390: kept.append(same(same(tail))); break",
        "self.kept, self.last = kept, last",
    ],
    "state": [
        "self.rows, self.counts, self.groups, self.last = [], {}, [[] for _ in range(k)], None",
        "self.window, self.seen, self.sums = deque(maxlen=3), defaultdict(list), [0] * k",
        "for r in range(400):",
        " self.rows.append(x[r % 40] * r); self.counts[r % 170] = self.counts.get(r % 170, 0) + 1",
        " self.window.append((r, f[r % 40])); self.groups[r % k].append(r); self.sums[r % k] += 0.5",
        " if r % 3: self.rows.pop(rng.integers(len(self.rows)))",
        " if r % 50 == 49: self.counts.pop(r - 9, 0); self.seen['odd' if r % 100 == 49 else 'even'].append(r)",
        " if self.last != r - 1 or not hasattr(self, 'late'): self.last, self.late = r, [r]",
    ],
    "a variable that is assigned again": [
        "total, scale = v, 0.5",
        "for r in (1, 3):",
        " step = scale * (x[r] - x[r + 1]); scale = scale / 2; total = total + step",
        " early = total * 2; total = w * scale; self.both = early + total",
        "self.total, self.walrus = total, v * scale + (scale := scale * 3)",
    ],
    "local functions": [
        "late = 1",
        "def lehmer(a, p=2, shift=v[0]): return (a**p).sum() / (a ** (p - 1)).sum() + shift + late",
        "self.a, self.b = lehmer(f, p=3), lehmer(shift=1, a=w)",
        "late = 2.5",
        "self.c, self.d = lehmer(f), (lambda a, b=3: a - b)(b=k, a=1)",
        "self.e = [max(range(4), key=lambda r: x[r, c]) for c in range(3)]",
    ],
    "laziness": [
        "self.hit = any(rng.random() < 0.5 for _ in range(9)); self.none = all(same(rng).random() < 0.5 for _ in i)",
        "self.safe = any(v[r] > -9 for r in range(99)); table = {r: 1.0 for r in range(4)}; seen = []",
        "for key, value in table.items(): table[3] = value * 2; seen.append(value)",
        "for value in reversed(seen): seen[0] = value + 1; table[0] += value",
        "self.seen, self.table = seen, table",
    ],
    "views": [
        "a = v.copy(); flipped, column, diagonal = np.flip(a), x[:, 1].reshape(-1, 1), np.diag(x)",
        "a[0] = x[0, 1] = x[1, 1] = 99.0; self.seen = flipped[-1], column[0, 0], diagonal[1]",
        "if run.generation == 1: self.whole = w * 2; self.part = self.whole[::-2]; self.row = x[3]; "
        "self.one = self.two = [1]",
        "self.whole[1] += 1; x[3, 0] += 1; self.one.append(k); self.sum = self.part[-1] + self.row[0] + len(self.two)",
    ],
    "a number that becomes an array": [
        "if run.generation == 1: self.sigma, self.past = 0.5, []",
        "self.past.append(self.sigma); self.sigma *= 0.5; self.double = 2 * self.sigma; w += self.sigma",
        "if run.generation == 2: self.sigma = self.sigma + v",
    ],
    "records": ["for r in range(k): run.record(f'Q{r}', v[r]); run.record('σ' + str(r), r)"],
}


@pytest.mark.parametrize("name", STATEMENTS)
def test_statements_do_as_in_python(name):
    assert_agree(STATEMENTS[name], "self.last = None", generations=3)


@pytest.mark.parametrize("name", STATEMENTS)
def test_memory_does_not_grow_with_the_number_of_calls(name):
    cls, peaks = probe(STATEMENTS[name], "self.last = None"), []
    run_probe(cls, "native", generations=3)  # compiles, which is slow while allocations are traced
    for generations in 3, 60:
        gc.collect()
        tracemalloc.start()
        run_probe(cls, "native", generations=generations)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0] + 100_000


# Python raises for most of these. For the others it gives something that compiled code cannot be sure to give.
LEFT_TO_PYTHON = (
    "np.int64(2) ** -k; 2 ** -k; i ** -k; x[i + 40]; v[f > 0]; v + f; x @ f; v[:0].max(); rng.choice(3, p=v[:3]); "
    "rng.normal(0, -k); np.linalg.inv(x); [1][k]; {1: 2}[k]; 1.5 / (k - 2); v[0] / (k - 2); k // (k - 2); k % (k - 2); "
    "i[0] % (k - 2); (k << 40) * (k << 40) % 7; (1 << 40 * k) % 7; k ** (40 * k) % 7; "
    "int(v[0] * math.nan); round(v[0] * math.inf); "
    "math.log(k - 2); math.sqrt(-k); math.exp(400 * k); math.acos(k); 9.0 ** (400 * k); (k > 1) + (k > 0); "
    "(v[0] < 9) + (v[1] < 9); round(0.025 * k, 1); round(v[0] * 0 + 0.05, 1); sorted([0.9, math.nan, -0.7 * k])[0]; "
    "x[:, 1:].reshape(-1)[0]; x.reshape(-1, -k); "
    "np.cov(x[: k - 1]).size; "
    "(x.T[1:] * 2).sum(); (v * math.nan).astype(int); (k << 59) / 3; (lambda: unset)(); np.delete(v, -20 * k); "
    "[math.nan].count(math.nan); math.nan in (1.5, math.nan); {math.nan: 1}.get(math.nan, k)"
)


def test_doubtful_cases_and_errors_are_left_to_python():
    cases = LEFT_TO_PYTHON.split("; ")
    chooser = probe("pass", f"self.case = int(run.rng.integers({len(cases)}))")
    seeds = {run_probe(chooser, "python", seed)[1]["case"]: seed for seed in range(400)}
    assert len(seeds) == len(cases)
    lines = ["if k > 9: unset = 1", *(f"if self.case == {n}: self.out_{n} = {case}" for n, case in enumerate(cases))]
    assert_agree(lines, f"self.case = int(run.rng.integers({len(cases)}))", seeds.values(), completes=False)


@pytest.mark.parametrize(
    "lines",
    [
        "table = {1: 3.0, 2: 3.0}\nfor key in table: del table[key]",
        "recent = deque([1, 2], maxlen=2)\nfor item in recent: recent.append(item)",
        "for r in range(k):\n if f[r] > 9: wins = [r]\nself.count = len(wins)",
        "if k > 9: self.late = 1\nself.missing = self.late is None",
        "one = np.ones(1)\none += v",
        "i[0] = v[0] * math.nan",
        "v[np.array([r for r in range(k) if f[r] > 9])] *= 0.5",
        "assert k > 9, f'{v} is odd'",
    ],
)
def test_statements_raise_what_they_do_in_python(lines):
    assert "exception" in run_probe(probe(lines), "python")[1]
    assert_agree(lines, seeds=[0], completes=False)


def test_functions_of_math_are_known_as_such_whoever_imports_them():
    """Under another module's name they would be called through Python, a hundred times as slowly."""
    shared = [
        name for name, value in vars(statistics).items() if callable(value) and value is getattr(math, name, None)
    ]
    assert "sqrt" in shared
    assert [path_of(getattr(math, name)) for name in shared] == [f"math:{name}" for name in shared]
