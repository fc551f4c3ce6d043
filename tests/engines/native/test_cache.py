"""The compile cache, through whole processes."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest
from helpers import finish, start

from deweave.engines.native import cache

PLUGIN = """
import neighbour
from deweave import hookimpl, plugin

BASE = 0.1

def boost():
    return 0.01

@plugin
class Mine:
    @hookimpl
    def control(self, run, trial):
        run.F[trial] = BASE + boost() + neighbour.extra() + neighbour.MORE + 0.0001
"""
NEIGHBOUR = "MORE = 0.001\ndef extra():\n    return 0.2\n"
PRINT_F = """
import json, sys
from helpers import start
search = start("mine.toml")
search.advance(generation=1)
print(json.dumps([search.run.F[search.run.first_trial], "numba" in sys.modules]))
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's folder, with a cache of its own that already holds the built-ins."""
    finish("de-rand-1-bin")
    shutil.copytree(cache.folder(), tmp_path / "cache", ignore=shutil.ignore_patterns("*.draft"))
    # A constant of its own keeps the plugin out of the copied cache.
    (tmp_path / "mine.py").write_text(PLUGIN.replace("boost() +", f"boost() + 0 * BASE * {hash(tmp_path) % 10**9} +"))
    (tmp_path / "neighbour.py").write_text(NEIGHBOUR)
    (tmp_path / "mine.toml").write_text('extends = "de-rand-1-bin"\nplugins.control.use = "mine.py:Mine"')
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DEWEAVE_CACHE", str(tmp_path / "cache"))
    tests = os.path.dirname(sys.modules["helpers"].__file__)  # noqa: PTH120
    monkeypatch.setenv("PYTHONPATH", tests, prepend=os.pathsep)
    return tmp_path


def launch(script=PRINT_F):
    return subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def outcome(process):
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    f, imported_numba = json.loads(out)
    return round(f, 6), "compiling" in err, imported_numba


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_concurrent_then_warm_then_corrupt_then_edited(project):
    before = set((project / "cache").iterdir())
    assert [outcome(process)[0] for process in [launch(), launch()]] == [0.3111] * 2
    assert outcome(launch()) == (0.3111, False, sys.platform != "linux")

    for entry in set((project / "cache").iterdir()) - before:
        data = entry.read_bytes()
        entry.write_bytes(data[:-9] + bytes([data[-9] ^ 1]) + data[-8:])
    assert outcome(launch())[:2] == (0.3111, True)

    edit(project / "mine.py", "@plugin", "# a comment changes nothing\n@plugin")
    assert outcome(launch())[:2] == (0.3111, False)
    edit(project / "neighbour.py", "0.001", "0.002")
    assert outcome(launch())[:2] == (0.3121, True)


def test_a_first_run_loads_only_numbas_basics_and_the_next_none_of_it(tmp_path, monkeypatch):
    monkeypatch.setenv("DEWEAVE_CACHE", str(tmp_path))
    script = """
import sys, deweave
deweave.minimize(lambda x: x @ x, [(-1, 1)] * 2, algorithm="de-rand-1-bin", budget=200, engine="native")
print("numba.np.arraymath" in sys.modules, "numba" in sys.modules)
if "numba" in sys.modules:  # all of it is still there for the user's own code
    import numba, numpy
    assert numba.njit(lambda x: numpy.floor(x[0]))(numpy.ones(1)) == 1
"""
    printed = [subprocess.check_output([sys.executable, "-c", script], text=True).split() for _ in range(2)]
    assert printed == [["False", "True"], ["False", "False"]] or sys.platform != "linux"


def test_every_kind_of_edit_takes_effect_within_a_process(project):
    def scale_factor():
        run = finish("mine.toml", budget=60)
        return round(run.F[run.first_trial], 6)

    assert scale_factor() == 0.3111
    for file, old, new, expected in [
        ("mine.py", "0.0001", "0.0002", 0.3112),
        ("mine.py", "BASE = 0.1", "BASE = 0.2", 0.4112),
        ("mine.py", "return 0.01", "return 0.02", 0.4212),
        ("neighbour.py", "0.2", "0.3", 0.5212),
        ("neighbour.py", "0.001", "0.002", 0.5222),
    ]:
        edit(project / file, old, new)
        assert scale_factor() == expected


def test_an_unwritable_cache_costs_only_a_notice(project, monkeypatch, caplog):
    monkeypatch.setenv("DEWEAVE_CACHE", str(project / "mine.py" / "cache"))  # unwritable even for root
    assert finish("mine.toml", budget=100).evaluations == 100
    assert "Set DEWEAVE_CACHE" in caplog.text
    assert {path.name for path in project.iterdir()} == {"cache", "mine.py", "mine.toml", "neighbour.py"}


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_compiled_run():
    script = """
import signal, deweave
from deweave.compose.loading import load_algorithm
from deweave.solve.series import Series
signal.signal(signal.SIGINT, signal.default_int_handler)
search = Series(load_algorithm("de-rand-1-bin"), deweave.problem("sphere", 5), 1e15).start(1)
search.advance(evaluations=200_000)
try:
    print(flush=True)
    search.advance()
except KeyboardInterrupt:
    print(search.run.evaluations)
"""
    with launch(script) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.3)
            process.send_signal(signal.SIGINT)
            assert int(process.communicate(timeout=60)[0]) >= 200_000
        finally:
            process.kill()


def test_the_entries_unused_for_longest_go_once_the_cache_is_full(tmp_path, monkeypatch):
    monkeypatch.setenv("DEWEAVE_CACHE", str(tmp_path))
    monkeypatch.setenv("DEWEAVE_CACHE_MB", "0.0035")
    (tmp_path / "notes.unit").write_text("someone else's" * 1000)
    keys = [letter * 40 for letter in "abcd"]
    for age, key in enumerate(keys[:3]):
        cache.write(key, {}, bytes(1000))
        os.utime(tmp_path / f"{key}.unit", (age, age))
    assert cache.read(keys[0])
    cache.write(keys[3], {}, bytes(1000))
    assert {path.stem for path in tmp_path.iterdir()} == {keys[0], keys[2], keys[3], "notes"}


def test_a_stored_refusal_does_not_outlive_its_cause(project):
    edit(project / "mine.py", "    return 0.01", "    return later()")
    with pytest.raises(NameError):
        finish("mine.toml", budget=60)
    edit(project / "mine.py", "BASE = 0.1", "BASE = 0.1\nlater = lambda: 0.01")
    assert not start("mine.toml").bound.in_python
