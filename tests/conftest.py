import contextlib
import gc
import importlib.util
import re

import pytest

from deweave.core.errors import DeweaveError
from deweave.problems.extras import import_extra

# At Python's default of 700, collecting among the libraries' many objects is a twenty-fifth of the suite's time.
gc.set_threshold(100_000)

# A plain import of it, as by `importorskip`, would break matplotlib in the tests that follow.
with contextlib.suppress(DeweaveError):
    import_extra("minionpy", "cec", "the tests")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Skip a test that deweave stops for want of an extra's package, which not every platform has."""
    report = yield
    wanted = report.failed and re.search(r"needs the package (\w+) \(", report.longreprtext + report.capstderr)
    if wanted and not importlib.util.find_spec(wanted[1]):
        report.outcome, report.longrepr = "skipped", (str(item.path), 0, f"{wanted[1]} is not installed")
    return report


@pytest.fixture
def lab(tmp_path):
    from lab import Lab  # late, since it loads pandas

    with contextlib.closing(Lab(tmp_path)) as lab:
        yield lab


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """For a test that makes the compiler write wrong code, which no other test must get."""
    from deweave.core.errors import notify
    from deweave.engines.native import checking, units

    monkeypatch.setenv("DEWEAVE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(checking, "_evidence", {})
    known = set(units._units)
    notify.cache_clear()
    yield
    for key in set(units._units) - known:
        if units._units[key]._request.checked:
            del units._units[key]
