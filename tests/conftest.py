import contextlib
import gc
import importlib.util

import pytest

from deweave.core.errors import DeweaveError
from deweave.problems import extras

# At Python's default of 700, collecting among the libraries' many objects is a twenty-fifth of the suite's time.
gc.set_threshold(100_000)

# A plain import of it, as by `importorskip`, would break matplotlib in the tests that follow.
with contextlib.suppress(DeweaveError):
    extras.import_extra("minionpy", "cec", "the tests")


@pytest.fixture(scope="session", autouse=True)
def skip_where_an_extra_has_no_build():
    """Skip a test at the point where deweave asks for a package that this platform cannot install."""
    absent, error_for = {name for name in extras._BUILT_FOR if not importlib.util.find_spec(name)}, extras._missing

    def skip_or_error(package, *details):
        return pytest.skip(f"{package} is not installed") if package in absent else error_for(package, *details)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extras, "_missing", skip_or_error)
        yield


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
