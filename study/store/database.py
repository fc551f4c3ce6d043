"""Opening the results file. Reading writes nothing in its folder."""

import contextlib
import itertools
import secrets
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from ...core.errors import DeweaveError, notices
from . import rebuilding, rows, schema
from .commits import Commits
from .troubles import explained, explained_file_work

BUSY_SECONDS = 30.0
_LOCK_NAME = ".lock"
_OWNER_NAME = ".writer"
_KEPT_COPIES = 2

# Checking a file, and still more rebuilding it, reads all of it. So both are remembered while it stays as it is.
_verified: dict[Path, object] = {}
_copies: dict[object, "tempfile.TemporaryDirectory[str]"] = {}


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of a folder's results, even while a study is writing to it."""
    file = folder / schema.FILE_NAME
    if not file.is_file():
        raise DeweaveError(f"{folder}: holds no {schema.FILE_NAME}. Give the folder that a study's --out named.")
    with explained(file):
        with explained_file_work(file):
            db = _open_if_sound(file) or _read_only(_private_copy(file))
        with contextlib.closing(db):
            yield db


def reading_if_stored(folder: Path) -> contextlib.AbstractContextManager[sqlite3.Connection]:
    """As `reading`, but a folder without results gives an empty store."""
    if (folder / schema.FILE_NAME).is_file():
        return reading(folder)
    rows.create_tables(db := sqlite3.connect(":memory:"))
    return contextlib.closing(db)


@contextlib.contextmanager
def writing(folder: Path) -> Iterator[Commits]:
    """The only connection that writes to a folder's results, which are created, migrated or repaired if need be.

    It uses a rollback journal. A write-ahead log needs shared memory, which a network file system cannot give.
    """
    file = folder / schema.FILE_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DeweaveError(f"{folder}: cannot be made a folder ({error.strerror}). Choose another --out.") from None
    with explained(file), _locked(folder), _owned(folder) as check_owner:
        with explained_file_work(file):
            _make_sound(file)
        db = sqlite3.connect(file, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False)
        with contextlib.closing(db):
            if rebuilding.is_blank(db):
                rows.create_tables(db)
            with contextlib.closing(Commits(db, file, check_owner, BUSY_SECONDS)) as commits:
                yield commits
        _verified[file.absolute()] = _stamp(file)


def _read_only(file: Path) -> sqlite3.Connection:
    db = sqlite3.connect(rebuilding.read_only_address(file), uri=True, timeout=BUSY_SECONDS, isolation_level=None)
    db.execute("BEGIN")
    return db


def _open_if_sound(file: Path) -> sqlite3.Connection | None:
    if rebuilding.has_write_ahead_log(file):
        return None
    db = _read_only(file)
    with contextlib.ExitStack() as unless_sound:
        unless_sound.callback(db.close)
        try:
            if rebuilding.is_blank(db) or rebuilding.check_format(db, file) < schema.FORMAT:
                return None
        except sqlite3.DatabaseError as error:
            if rebuilding.kind_of(error) == sqlite3.SQLITE_BUSY:
                raise
            return None  # a copy also serves where a write was cut off, or where there are no locks
        if _verified.get(file.absolute()) != (stamp := _stamp(file)):
            (page_size,) = db.execute("PRAGMA page_size").fetchone()
            if file.stat().st_size % page_size or not rebuilding.is_intact(db, schema.FORMAT):
                return None  # SQLite takes the bytes that a last page lacks for zeros
            _verified[file.absolute()] = stamp
        unless_sound.pop_all()
    return db


def _private_copy(file: Path) -> Path:
    if (stamp := _stamp(file)) not in _copies:
        scratch = tempfile.TemporaryDirectory(prefix="deweave-", ignore_cleanup_errors=True)
        if rebuilding.rebuild(file, copy := Path(scratch.name, file.name)):
            notices.warning(
                f"{file}: is damaged, as by an incomplete copy. {_runs_in(copy):,} runs could be read, and any others "
                "are left out. Restore a copy, or run the study again to compute what is missing."
            )
        if len(_copies) >= _KEPT_COPIES:
            _copies.pop(next(iter(_copies))).cleanup()
        _copies[stamp] = scratch
    return Path(_copies[stamp].name, file.name)


def _make_sound(file: Path) -> None:
    """The old file stays whole until a complete new one takes its place."""
    if not file.exists():
        return
    if db := _open_if_sound(file):
        db.close()
        return
    draft = file.with_name(f"{file.name}.new")
    for leftover in ("", *rebuilding.LOGS):
        Path(f"{draft}{leftover}").unlink(missing_ok=True)
    try:
        if rebuilding.rebuild(file, draft):
            spare = next(path for n in itertools.count(1) if not (path := Path(f"{file}.damaged-{n}")).exists())
            for suffix in (*rebuilding.LOGS, ""):
                with contextlib.suppress(FileNotFoundError):
                    Path(f"{file}{suffix}").rename(f"{spare}{suffix}")
            notices.warning(
                f"{file}: was damaged, as by an incomplete copy. {_runs_in(draft):,} runs could be read, and are kept. "
                f"The damaged file is now {spare.name}."
            )
        else:
            with contextlib.closing(sqlite3.connect(file, timeout=BUSY_SECONDS)) as old:
                # A log left behind would be applied to the new file. This mode needs no shared memory.
                old.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = DELETE;")
        Path(f"{file}-shm").unlink(missing_ok=True)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def _runs_in(file: Path) -> int:
    with contextlib.closing(_read_only(file)) as db:
        return int(db.execute("SELECT count(*) FROM runs").fetchone()[0])


def _stamp(file: Path) -> object:
    stamps = []
    for path in (file, Path(f"{file}-wal")):
        with contextlib.suppress(FileNotFoundError):
            facts = path.stat()
            stamps.append((path.absolute(), facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns))
    return tuple(stamps)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """SQLite's lock on an empty file works on every platform, and ends with the process, however that ends."""
    with contextlib.closing(sqlite3.connect(folder / _LOCK_NAME, timeout=0.2, isolation_level=None)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE;")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise DeweaveError(
                f"{folder}: another process is running a study in this folder, and has locked it. "
                "Wait for it to end, or choose another --out and join the folders with `deweave merge`."
            ) from None
        yield


@contextlib.contextmanager
def _owned(folder: Path) -> Iterator[Callable[[], None]]:
    """Some network file systems keep locks to one machine. There the later of two writers wins, and the other stops."""
    file, token = folder / _OWNER_NAME, secrets.token_hex(16)

    def is_ours() -> bool:
        with explained_file_work(file), contextlib.suppress(FileNotFoundError):
            return file.read_text() == token
        return False

    def check() -> None:
        if not is_ours():
            raise DeweaveError(
                f"{folder}: another machine has started a study in this folder, or it was removed, so this one has "
                "stopped. Give each job its own --out, and join the folders with `deweave merge`."
            )

    with explained_file_work(file):
        file.write_text(token)
    try:
        yield check
    finally:
        if is_ours():
            file.unlink()
