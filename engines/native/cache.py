"""The per-user store of machine code. Any fault in it costs a compilation, never a wrong result."""

import contextlib
import hashlib
import json
import os
import re
import tempfile
import time
from pathlib import Path
from typing import Any

import platformdirs

from ...core.errors import notify

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_OWN_FILE = re.compile(r"[0-9a-f]{40}\.unit|tmp\w{8}\.draft")
DEFAULT_MEGABYTES = 256
_STALE_SECONDS = 3600  # after this, a draft's writer is dead, and an entry's time of last use is worth renewing


def folder() -> Path:
    return Path(os.environ.get("DEWEAVE_CACHE") or platformdirs.user_cache_dir("deweave", appauthor=False))


def read(key: str) -> tuple[dict[str, Any], bytes] | None:
    """An entry's description and machine code, or None if it is absent or damaged."""
    path = folder() / f"{key}.unit"
    try:
        data = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):  # the folder may be read-only
        if time.time() - path.stat().st_mtime > _STALE_SECONDS:
            os.utime(path)
    checksum, body = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    if checksum != _checksum(key, body):
        return None
    description, _, code = body.partition(b"\n")
    return json.loads(description), code


def write(key: str, description: dict[str, Any], code: bytes) -> None:
    """Publish an entry by renaming, so that concurrent readers see all of it or nothing."""
    body = json.dumps(description).encode() + b"\n" + code
    draft = None
    try:
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder(), suffix=".draft", delete=False) as file:
            draft = Path(file.name)
            file.write(_checksum(key, body) + body)
        draft.replace(folder() / f"{key}.unit")
        _trim()
    except OSError as error:
        if not read(key):  # Windows refuses to replace an entry that another process wrote and is reading
            notify(
                f"cannot keep compiled code in {folder()} ({error.strerror}). Set DEWEAVE_CACHE to a writable folder."
            )
        if draft:
            with contextlib.suppress(OSError):
                draft.unlink()


def _trim() -> None:
    """Remove the entries that have gone unused for longest, down to the limit. Other files are never touched."""
    files = []
    for entry in os.scandir(folder()):
        with contextlib.suppress(OSError):  # another process may be trimming too
            if _OWN_FILE.fullmatch(entry.name):
                files.append((entry.stat().st_mtime, entry.stat().st_size, Path(entry.path)))
    room = _limit()
    for used, size, path in sorted(files, reverse=True):
        room -= size
        if time.time() - used > _STALE_SECONDS if path.suffix == ".draft" else room < 0:
            with contextlib.suppress(OSError):
                path.unlink()


def _limit() -> float:
    text = os.environ.get("DEWEAVE_CACHE_MB") or str(DEFAULT_MEGABYTES)
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text) * 1e6
    notify(f"DEWEAVE_CACHE_MB must be a number of megabytes, not {text!r}. Keeping up to {DEFAULT_MEGABYTES}.")
    return DEFAULT_MEGABYTES * 1e6


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()
