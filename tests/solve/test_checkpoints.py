import collections
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import compose

import deweave
from deweave import DeweaveError, Optimizer, hookimpl, minimize, plugin
from deweave.compose.registry import algorithm_tables
from deweave.solve.checkpoint import check_same_run, read_checkpoint

BOX = [(-5, 5)] * 4


def bowl(x):
    return float(((x - 1) ** 2).sum() + x[0] * x[1])


@plugin(role="other")
class Quiet:
    @hookimpl
    def generation_end(self, run):
        pass


def failing_after(count):
    calls = iter(range(count))
    return lambda x: bowl(x) if next(calls, None) is not None else 1 / 0


def assert_same(result, expected):
    assert np.array_equal(result.population, expected.population)
    assert np.array_equal(result.x, expected.x)
    assert (result.fun, result.nfev, result.nit) == (expected.fun, expected.nfev, expected.nit)


def assert_resumes(path, engines=("native",) * 3, breaks=(7, 1010), **options):
    options = {"budget": 2500, "seed": 3, "vouch": True, "noisy": False, **options}
    for engine, count in zip(engines, breaks, strict=False):
        with pytest.raises(ZeroDivisionError):
            minimize(failing_after(count), BOX, checkpoint=path, engine=engine, **options)
    expected = minimize(bowl, BOX, **options)
    # Allowed only the evaluations that are still missing.
    resumed = minimize(failing_after(expected.nfev - sum(breaks)), BOX, checkpoint=path, engine=engines[-1], **options)
    assert_same(resumed, expected)
    return resumed, expected


@pytest.mark.parametrize("name", algorithm_tables())
def test_every_algorithm_resumes_to_the_same_bits(name, tmp_path):
    assert_resumes(tmp_path / "run.npz", algorithm=name)


def test_a_run_may_change_engine_and_keeps_its_history(tmp_path):
    resumed, expected = assert_resumes(
        tmp_path / "run", ("native", "python", "native"), algorithm="sde-fmp", history=True
    )
    assert resumed.history.equals(expected.history)


def test_polishing_resumes_too_and_a_finished_run_evaluates_nothing(tmp_path):
    options = {"algorithm": "jade", "polish": True, "budget": 1000, "vouch": True}
    _, expected = assert_resumes(tmp_path / "run", breaks=(500, 407), **options)
    assert_same(minimize(failing_after(0), BOX, checkpoint=tmp_path / "run", **options), expected)


def test_noise_resumes(tmp_path):
    problem, options = deweave.problem("quartic-noise", 5), {"algorithm": "sde-fmp", "seed": 1, "budget": 900}
    minimize(problem, max_generations=9, checkpoint=tmp_path / "run", **options)
    assert_same(minimize(problem, checkpoint=tmp_path / "run", **options), minimize(problem, **options))


@plugin
class Growing:
    seen: np.ndarray

    @hookimpl
    def initialize(self, run):
        self.seen = np.zeros(1)

    @hookimpl
    def generation_end(self, run):
        longer = np.empty(self.seen.size + 1)
        for k in range(longer.size):
            longer[k] = self.seen[k] if k < self.seen.size else run.rng.random()
        self.seen = longer

    @hookimpl
    def control(self, run, trial):
        run.F[trial] = self.seen[trial % self.seen.size]


@plugin(compiled=False)
class Pythonic:
    @hookimpl
    def initialize(self, run):
        self.state = {"recent": collections.deque(maxlen=3), 1: [np.zeros(2), (None, "text")], "rule": np.mean}
        self.rng = np.random.default_rng(5)

    @hookimpl
    def control(self, run, trial):
        self.state["recent"].append(np.float32(self.rng.random()))
        run.F[trial] = self.state["rule"](self.state["recent"])


@plugin(compiled=False)
class Unsavable:
    @hookimpl
    def reset(self, run):
        self.stream = iter([])


@pytest.mark.parametrize("cls", [Growing, Pythonic])
def test_a_users_plugin_needs_no_code_for_it(cls, tmp_path):
    assert_resumes(tmp_path / "run", algorithm=compose("de-rand-1-bin", control=cls))


@pytest.mark.parametrize("hashes", [None, {}, {"plugin hashes": {"cpython-39": {"mine": "0"}}}], ids=str)
def test_a_notice_says_when_an_edit_to_a_plugin_cannot_be_seen(hashes, tmp_path, monkeypatch):
    notices, path = [], tmp_path / "run"
    monkeypatch.setattr("deweave.solve.checkpoint.notify", notices.append)
    Optimizer(BOX, algorithm=compose("jade", mine=Quiet), engine="python").save(path)
    stored = read_checkpoint(path)
    wanted = dict(stored.setup)
    if hashes is not None:
        del stored.setup["plugin hashes"]
        stored.setup.update(hashes)
    check_same_run(stored, wanted)
    assert ["plugins 'mine' since then cannot be seen" in notice for notice in notices] == [True] * (hashes is not None)


def test_what_cannot_be_saved_is_refused_at_once(tmp_path):
    with pytest.raises(DeweaveError, match=r"plugins\.mine\.stream"):
        minimize(failing_after(0), BOX, algorithm=compose("jade", mine=Unsavable), checkpoint=tmp_path / "run")
    with pytest.raises(DeweaveError, match="cannot write"):
        minimize(failing_after(0), BOX, checkpoint=tmp_path / "missing" / "run")


def test_a_killed_process_is_continued_by_another(tmp_path):
    path, options = tmp_path / "run.npz", {"algorithm": "sde-fmp", "seed": 1, "budget": 2000}
    script = f"""
import time, deweave
def slow(x):
    time.sleep(0.01)
    return float(((x - 1) ** 2).sum() + x[0] * x[1])
deweave.minimize(slow, {BOX}, checkpoint={str(path)!r}, **{options})
"""
    expected, saved = minimize(bowl, BOX, **options), 0
    for _ in range(2):
        with subprocess.Popen([sys.executable, "-c", script]) as process:
            before = saved
            while saved == before and process.poll() is None:
                time.sleep(0.05)
                saved = read_checkpoint(path).state["run"]["object"]["evaluations"] if path.exists() else 0
            process.kill()
        assert before < saved < 2000
    assert_same(minimize(failing_after(2000 - saved), BOX, checkpoint=path, vouch=True, **options), expected)


OPTIONS = {"algorithm": "sde-fmp", "seed": 1, "budget": 200}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed"),
        ({"budget": 100}, "budget"),
        ({"algorithm": "ade-ps"}, "plugins differ"),
        ({"algorithm": compose("sde-fmp", groups={"count": 2})}, r"groups\.count is 3, not 2"),
        ({"bounds": [(-5, 6)] * 4}, "bounds"),
        ({"integrality": True}, "integrality"),
        ({"maximize": True}, "maximize"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_untouched(tmp_path, change, message):
    path = tmp_path / "run"
    minimize(bowl, BOX, checkpoint=path, **OPTIONS)
    content = path.read_bytes()
    with pytest.raises(DeweaveError, match=message):
        minimize(bowl, **{"bounds": BOX, "checkpoint": path, **OPTIONS, **change})
    assert path.read_bytes() == content


def test_damage_is_refused_and_untouched_or_harmless(tmp_path):
    path = tmp_path / "run"
    minimize(bowl, BOX, checkpoint=path, max_generations=2, **OPTIONS)
    good, expected = path.read_bytes(), minimize(bowl, BOX, **OPTIONS)
    flipped = [good[:at] + bytes([good[at] ^ 4]) + good[at + 1 :] for at in range(0, len(good), len(good) // 60)]
    refused = 0
    for content in [b"", b"notes", good[:-30], good[: len(good) // 2], *flipped]:
        path.write_bytes(content)
        try:
            assert_same(minimize(bowl, BOX, checkpoint=path, **OPTIONS), expected)
        except DeweaveError:
            refused += 1
            assert path.read_bytes() == content
    assert refused > 40
    assert [file.name for file in tmp_path.iterdir()] == ["run"]


def test_the_file_is_versioned_and_holds_no_pickle(tmp_path):
    minimize(bowl, BOX, checkpoint=tmp_path / "run.npz", **OPTIONS)
    with np.load(tmp_path / "run.npz", allow_pickle=False) as archive:
        members = dict(archive)
    document = json.loads(members["document"].tobytes())
    assert document["format"] == 1
    members["document"] = np.frombuffer(json.dumps(document | {"format": 2}).encode(), np.uint8)
    np.savez(tmp_path / "run.npz", **members)
    with pytest.raises(DeweaveError, match="Upgrade deweave"):
        minimize(bowl, BOX, checkpoint=tmp_path / "run.npz", **OPTIONS)


def test_a_stored_checkpoint_of_format_1_still_continues():
    optimizer = Optimizer.load(Path(__file__).with_name("checkpoint-format-1.npz"))
    assert optimizer.result().nfev == 100
    while not optimizer.done:
        optimizer.tell([bowl(x) for x in optimizer.ask()])
    assert_same(optimizer.result(), minimize(bowl, BOX, **OPTIONS))


@pytest.mark.parametrize("name", ["ade-r", "ap-adapss-jade"])
def test_ask_and_tell_saved_in_between_equals_minimize(name, tmp_path):
    options = {"algorithm": name, "seed": 1, "budget": 430, "integrality": [1, 0, 0, 0], "x0": [1, 1, 1, 1]}
    optimizer, rounds = Optimizer(BOX, **options), 0
    while not optimizer.done:
        points, rounds = optimizer.ask(), rounds + 1
        if rounds in (1, 3, 77):
            optimizer.save(tmp_path / "lab")
            optimizer = Optimizer.load(tmp_path / "lab")
        if rounds % 2 == 0:
            assert np.array_equal(optimizer.ask(), points)
        optimizer.tell([bowl(x) for x in points])
    assert_same(optimizer.result(), minimize(bowl, BOX, **options))


def test_misuse_of_ask_and_tell_loses_nothing():
    optimizer = Optimizer(BOX, algorithm="jade", budget=100)
    with pytest.raises(DeweaveError, match="Call `ask`"):
        optimizer.tell([1.0])
    points = optimizer.ask()
    with pytest.raises(DeweaveError, match="each of the 100 points"):
        optimizer.tell([1.0])
    with pytest.raises(DeweaveError, match="negative"):
        optimizer.tell(np.ones(100), -np.ones(100))
    optimizer.tell(np.arange(100))
    assert np.array_equal(optimizer.result().x, points[0])
    with pytest.raises(DeweaveError, match="over"):
        optimizer.ask()


def test_a_run_of_the_default_goes_on_after_the_default_has_changed(tmp_path, monkeypatch):
    options = {"seed": 1, "budget": 500}
    expected = minimize(bowl, BOX, **options)
    minimize(bowl, BOX, checkpoint=tmp_path / "run", max_generations=2, **options)
    monkeypatch.setitem(algorithm_tables(), "default", {"extends": "sde-fmp"})
    assert_same(minimize(bowl, BOX, checkpoint=tmp_path / "run", **options), expected)


def test_the_draft_that_a_kill_left_is_removed(tmp_path):
    for name in (".run.npz.999999999.draft", f".run.npz.{os.getppid()}.draft", ".other.npz.999999999.draft"):
        (tmp_path / name).touch()
    deweave.minimize(lambda x: x @ x, [(-1, 1)], algorithm="jde", budget=50, checkpoint=tmp_path / "run.npz")
    assert {file.name for file in tmp_path.iterdir()} == {
        "run.npz",
        f".run.npz.{os.getppid()}.draft",
        ".other.npz.999999999.draft",
    }
