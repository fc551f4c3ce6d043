import contextlib

import pytest


@pytest.fixture
def lab(tmp_path):
    from lab import Lab  # late, since it loads pandas

    with contextlib.closing(Lab(tmp_path)) as lab:
        yield lab
