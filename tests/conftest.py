import contextlib
import gc

import pytest

# At Python's default of 700, collecting among the libraries' many objects is a twenty-fifth of the suite's time.
gc.set_threshold(100_000)


@pytest.fixture
def lab(tmp_path):
    from lab import Lab  # late, since it loads pandas

    with contextlib.closing(Lab(tmp_path)) as lab:
        yield lab
