"""Writing files so that a full disk or a kill never leaves half of one, and removing the drafts that a kill left."""

import contextlib
import errno
import glob
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from ..core.errors import DeweaveError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A free name beside `path`, for a file or a folder that is removed when the block ends."""
    remove_stale_drafts(path)
    draft = path.parent / f".{path.name}.{os.getpid()}.draft"
    try:
        yield draft
    finally:
        _remove(draft)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` if the block ends without an error."""
    try:
        with draft_of(path) as draft:
            yield draft
            draft.replace(path)
    except OSError as error:
        culprit = error.filename2 or error.filename  # a rename names its destination second
        place = f": {culprit}" if culprit and ".draft" not in str(culprit) and str(culprit) != str(path) else ""
        way_out = "Make room for it there" if error.errno in NO_ROOM else "Check the folder and its permissions"
        raise DeweaveError(
            f"{path}: cannot be written ({error.strerror}{place}). {way_out}, or choose another place."
        ) from None


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


def remove_stale_drafts(path: Path) -> None:
    """Remove the drafts of `path`, unless another process is still writing them."""
    with contextlib.suppress(OSError):
        for draft in path.parent.glob(f".{glob.escape(path.name)}.*.draft"):
            pid = draft.name.removeprefix(f".{path.name}.").removesuffix(".draft")
            if pid.isdecimal() and not _is_another_process(int(pid)):
                _remove(draft)


def _is_another_process(pid: int) -> bool:
    import psutil  # late, since there is seldom a draft to ask about

    return pid != os.getpid() and pid < 2**31 and psutil.pid_exists(pid)


def _remove(draft: Path) -> None:
    shutil.rmtree(draft, ignore_errors=True)
    with contextlib.suppress(OSError):
        draft.unlink()
