"""Hooks that do not compile run in Python, beside those of the same plugin that do."""

import gc
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from compiling import define, plain, probe, run_probe
from helpers import bits, compose, start

import deweave
from deweave.core.errors import notify
from deweave.engines.native import checking, units

SOURCE = """
{module}
@plugin(role="adjustment")
class Mine:
    @hookimpl
    def reset(self, run):
        {reset}

    @hookimpl
    def control(self, run, trial):
        {control}

    @hookimpl
    def generation_end(self, run):
        try:
            {end}
        finally:
            pass
"""


def both(module="", budget=400, **hooks):
    """The compiled hooks, after asserting that both engines leave the same behind."""
    outcomes = []
    for engine in "python", "native":
        cls = define(SOURCE.format(module=module, **hooks))["Mine"]
        search = start(compose("de-rand-1-bin", population=20, mine=cls), budget=budget, engine=engine)
        search.advance()
        search.bound.synchronise()
        mine = next(each for each in search.cast.plugins if type(each) is cls)
        outcomes.append((bits(search.run), sorted(plain(vars(mine)))))
    assert outcomes[0] == outcomes[1]
    assert not search.bound.used_faulty_code
    return search.bound._users["mine"].compiled


SHARED_STATE = {
    "numbers": ("self.n, self.f = 0, 0.5", "self.n += 1; run.F[trial] = self.f", "self.f = 1 / len(range(self.n))"),
    "a list": (
        "self.seen = []",
        "self.seen.append(run.rng.random())",
        "self.mean = np.mean(self.seen); self.seen.clear()",
    ),
    "a new array": (
        "self.f = np.ones(2)",
        "self.f[1] += 1; run.F[trial] = self.f[0]",
        "self.f = self.f / self.f.sum()",
    ),
    "None at first": (
        "self.c = None",
        "if self.c is not None: run.F[trial] = abs(self.c[0])",
        "self.c = run.x[0] / 99",
    ),
    "a late field": ("pass", "if run.generation > 1: run.F[trial] = self.f", "self.f = run.rng.random()"),
    "an int that becomes a float": ("self.f = 1", "run.F[trial] = self.f / 2", "self.f *= 0.9"),
    "text": (
        "self.mode = 'a'",
        "run.F[trial] = 0.3 if self.mode == 'a' else 0.7",
        "self.mode = 'ab'[run.generation % 2]",
    ),
    "views": ("self.a = self.b = None", "self.a = np.zeros(3) + trial; self.b = self.a[1:]", "self.b[0] += self.a[0]"),
    "an alias": (
        "self.a = [0.5]; self.b = self.a",
        "self.a.append(run.F[trial])",
        "self.n = len(self.b); del self.b[3:]",
    ),
    "self passed on": (
        "self.a = [0]",
        "self.a.append(trial)",
        "self.n = sum(map(len, filter(np.iterable, vars(self).values())))",
    ),
    "a field of its own": ("self.f = 0.5", "run.F[trial] = self.f", "self.s = str({1}); self.f /= 2"),
}


@pytest.mark.parametrize("state", SHARED_STATE)
def test_compiled_hooks_share_state_with_one_in_python(state):
    assert "control" in both(**dict(zip(("reset", "control", "end"), SHARED_STATE[state], strict=True)))


def test_numbers_come_back_as_pythons_or_numpys():
    """A sum that was only reset raises when it is divided by zero, and one that an entry was added to does not."""
    hooks = {"reset": "self.total = 0.0", "end": "self.share = self.total / 0; self.total = 0.0"}
    assert "control" in both(control="self.total += run.CR[trial] * 0", **hooks)
    with pytest.raises(ZeroDivisionError):
        cls = define(SOURCE.format(module="", control="if run.generation < 4: self.total += run.CR[trial]", **hooks))
        start(compose("de-rand-1-bin", mine=cls["Mine"])).advance()


@pytest.mark.parametrize(
    ("module", "value", "change"),
    [
        ("F = 0.5", "F", "global F; F *= 0.9"),
        ("F = np.ones(1)", "F[0]", "F[0] *= 0.9"),
        ("F = [1.0]", "F[-1]", "F.append(0.2)"),
    ],
)
def test_a_global_that_changes_is_not_frozen(module, value, change, own_cache, caplog):
    assert not both(module, reset="pass", control=f"run.F[trial] = {value}", end=change)
    assert "`F` changed during a run" in caplog.text


def test_a_plugin_goes_to_python_if_compiling_does_not_pay(own_cache, monkeypatch, caplog):
    monkeypatch.setattr(checking, "_SPARE_SECONDS", 1e-3)
    assert not both(reset="pass", control="run.F[trial] = min(0.5, run.CR[trial] / 0)", end="pass")
    assert "many calls of control, at line 11," in caplog.text


BLOCKERS = {
    "print(k)": ("print cannot be compiled", "run.record"),
    "self.a = np.random.rand()": ("global generator", "run.rng"),
    "self.a = v.astype(np.float32)": ("float32", "Use float, int or bool"),
    "self.a = list(map(abs, v))": ("map cannot be compiled", "comprehension"),
    "self.a = missing": ("missing is not defined", "Define it"),
    "self.a = ~(k > 1)": ("truth values", "not flag"),
    "self.a = list({k, 5})": ("order of a set", "sorted"),
    "self.a = {1: 2}.values()": ("view of a dict", "list(...)"),
    "self.a = np.array(r for r in i)": ("generator expression", "list comprehension"),
    "self.a = same(lambda r: r)": ("lambda", "top of the file"),
    "self.a = v.tobytes()": ("tobytes", "Use a list or an array"),
    "a, *b = v": ("starred", "indices"),
    "import time": ("import", "top of the file"),
    "run.evaluations = 0": ("only the skeleton", "run.request"),
    "self.a = v if k else x": ("one kind of value",),
    "self.a = ARRAY[0] = 1.0": ("global or read-only array", "Make it a field"),
    "self.a = Probe.k": ("of a function or class", "through self"),
    "return k": ("returns a value", "Write the result"),
}


@pytest.mark.parametrize("line", BLOCKERS)
def test_a_blocker_is_given_with_its_line_and_advice_in_plain_words(line):
    notice = run_probe(probe(line), "native")[0].bound.why_in_python("probe")
    assert f":14 does not compile at `{line}`" in notice
    assert all(words in notice for words in BLOCKERS[line])
    assert not any(word in notice for word in ("numba", "LLVM", "Literal", "unicode", "$", "(float64"))


@pytest.mark.parametrize("second", ["self.a = np.random.rand()", "import time"])
def test_one_notice_lists_all_blockers(second, caplog):
    notify.cache_clear()
    run_probe(probe(["print(k)", second]), "native")
    (notice,) = [message for message in caplog.messages if "runs in Python" in message]
    assert ":14 does not" in notice
    assert ":15 does not" in notice


def test_refusals_are_cached_but_follow_their_lines(own_cache, monkeypatch):
    def notice(lines):
        for key in [key for key, unit in units._units.items() if unit.blockers]:
            del units._units[key]
        return run_probe(probe(lines), "native")[0].bound.why_in_python("probe")

    first = notice("print(k, 'cached')")
    assert ":15 does not" in notice("# a comment\nprint(k, 'cached')")
    assert notice("print(k, 'cached')") == first
    monkeypatch.setattr(units, "_draft", lambda request: pytest.fail("it compiled again"))
    assert notice("print(k, 'cached')") == first


def test_a_plugin_with_a_hook_in_python_resumes_exactly(tmp_path):
    hooks = {
        "reset": "self.f, self.n = 1.0, 0",
        "control": "self.n += 1; run.F[trial] = self.f",
        "end": "self.f *= 0.9",
    }
    algorithm = compose("jade", mine=define(SOURCE.format(module="", **hooks))["Mine"])

    def solve(**options):
        return deweave.minimize(lambda x: x @ x, [(-5, 5)] * 4, algorithm=algorithm, budget=1500, seed=1, **options).fun

    solve(checkpoint=tmp_path / "run.npz", max_generations=5)
    assert solve(checkpoint=tmp_path / "run.npz") == solve()


def test_a_function_under_njit_is_called_from_compiled_code():
    module = "import numba\n@numba.njit\ndef halved(a):\n    a[0] += 1\n    return a / 2"
    control = "run.F[trial] = halved(self.a)[0] % 1"
    assert "control" in both(module, reset="self.a = np.zeros(2)", control=control, end="pass")


def test_arrays_are_freed_when_a_hook_fails():
    cls = probe("big = rng.random(1_000_000)\nself.a = np.median(big) + big[k * 10**6]")
    assert run_probe(cls, "native")[1] == {"exception": IndexError}
    tracemalloc.start()
    try:
        for _ in range(3):
            run_probe(cls, "native")
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] < np.dtype(float).itemsize * 10**6
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "loop",
    [
        "while run.rng.random() < run.generation / 50: pass",
        "for _ in range(run.generation // 50 * 10**15 + 1): run.rng.random()",
    ],
)
def test_ctrl_c_ends_a_loop_that_becomes_endless(loop):
    script = f"""
import signal, deweave
signal.signal(signal.SIGINT, signal.default_int_handler)

@deweave.plugin
class Mine:
    @deweave.hookimpl
    def generation_end(self, run):
        {loop}

algorithm = deweave.load_algorithm("de-rand-1-bin").add("mine", Mine)
say = lambda result: result.nit == 49 and print(flush=True)
deweave.minimize(deweave.problem("sphere", 2), algorithm=algorithm, budget=10**6, engine="native", callback=say)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.3)
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)
        finally:
            process.kill()
