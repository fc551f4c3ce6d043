"""Making a sound results file of today's format from one that is older, damaged, or was left in mid-write.

Only SQLite may open a results file in this process. Closing any other handle on it would drop the POSIX locks of all
connections here: see section 2.2 of https://www.sqlite.org/howtocorrupt.html.
"""

import contextlib
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...core.errors import DeweaveError
from . import rows, schema

LOGS = ("-wal", "-journal")  # what SQLite keeps beside a file, and needs after a kill
_HEADER_BYTES = 100
_MOST_MISSES = 20_000
_COPY = """import shutil, sys
try:
    shutil.copyfile(*sys.argv[1:])
except OSError as error:
    sys.exit(error.errno or 1)"""


def check_format(db: sqlite3.Connection, file: Path) -> int:
    if db.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
        raise DeweaveError(f"{file}: is another program's database. Choose another folder.")
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    if version > schema.FORMAT:
        raise DeweaveError(
            f"{file}: has format {version}, but this deweave reads formats up to {schema.FORMAT}. Upgrade deweave."
        )
    return version


def is_blank(db: sqlite3.Connection) -> bool:
    return db.execute("SELECT 1 FROM sqlite_master").fetchone() is None


def is_intact(db: sqlite3.Connection, version: int) -> bool:
    try:
        sound = db.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok"
        return sound and (version == 1 or rows.all_match_their_checksums(db))
    except (sqlite3.DatabaseError, UnicodeError) as error:
        if kind_of(error) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_IOERR):
            raise
        return False


def kind_of(error: Exception) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def read_only_address(file: Path) -> str:
    address = re.sub("^file://(?!/)", "file:////", file.resolve().as_uri())  # SQLite's spelling of a Windows share
    return f"{address}?mode=ro"


def has_write_ahead_log(file: Path) -> bool:
    """Format 1 used one while a study ran. SQLite cannot open such a file without writing beside it."""
    if Path(f"{file}-wal").exists():
        return True
    if Path(f"{file}-journal").exists() or not file.stat().st_size:
        return False
    try:
        with contextlib.closing(sqlite3.connect(f"{read_only_address(file)}&nolock=1", uri=True)) as db:
            db.execute("PRAGMA user_version")
    except (sqlite3.DatabaseError, UnicodeError) as error:
        return kind_of(error) == sqlite3.SQLITE_CANTOPEN  # such a log needs locks
    return False


def rebuild(file: Path, target: Path) -> bool:
    """Write all that can be read and trusted to `target`, touching nothing else. Tells whether there was damage."""
    with tempfile.TemporaryDirectory(prefix="deweave-") as scratch:
        copy = Path(scratch, file.name)
        _copy_in_another_process(file, copy)
        for suffix in LOGS:
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(f"{file}{suffix}", f"{copy}{suffix}")  # SQLite holds no locks on these
        cut_short = _restore_length(copy)
        with contextlib.closing(sqlite3.connect(copy)) as old, contextlib.closing(sqlite3.connect(target)) as new:
            version = 0 if is_blank(old) else check_format(old, file)
            rows.create_tables(new)
            if version:
                _copy_rows(old, new, version)
            return cut_short or (version > 0 and not is_intact(old, version))


def _copy_in_another_process(file: Path, copy: Path) -> None:
    if code := subprocess.run([sys.executable, "-I", "-S", "-c", _COPY, file, copy]).returncode:
        raise OSError(code, os.strerror(code), str(file))


def _restore_length(copy: Path) -> bool:
    """SQLite refuses a file with fewer pages than its header says, so blank ones take the place of those lost."""
    if Path(f"{copy}-journal").exists():
        with contextlib.closing(sqlite3.connect(copy)) as db, contextlib.suppress(sqlite3.DatabaseError):
            is_blank(db)  # undoes the write that was cut off
    header, page, size = _header(copy), _page_size(copy), copy.stat().st_size
    if len(header) < _HEADER_BYTES or not header.startswith(b"SQLite format 3"):
        return False  # SQLite has the word on it
    if int.from_bytes(header[60:64]) == 1:  # without checksums, no row of a part of a page can be trusted
        os.truncate(copy, size - size % page)
    os.truncate(copy, max(size + -size % page, int.from_bytes(header[28:32]) * page))
    return size % page > 0


def _copy_rows(old: sqlite3.Connection, new: sqlite3.Connection, version: int) -> None:
    for table in schema.ORDER:
        for row in _trusted_rows(old, table, version):
            rows.insert(new, table, row, "INSERT OR IGNORE")
    # A number that points at a lost row would later point at a new one.
    while orphans := new.execute("PRAGMA foreign_key_check").fetchall():
        for table, number, *_ in orphans:
            new.execute(f"DELETE FROM {table} WHERE rowid = ?", (number,))
    new.commit()


def _trusted_rows(db: sqlite3.Connection, table: str, version: int) -> Iterator[dict[str, Any]]:
    """After a page that cannot be read, it tries later rows in growing steps."""
    start, misses = 1, 0
    while misses < _MOST_MISSES:
        for condition in (">=", "="):  # a scan that fails loses the row before the fault too
            with contextlib.suppress(sqlite3.DatabaseError, UnicodeError):
                query = f"SELECT *, rowid AS id FROM {table} WHERE rowid {condition} ? ORDER BY rowid"
                for row in rows.select(db, query, start):
                    if version == 1 or row.get("checksum") == rows.checksum(map(row.get, rows.defaults(table))):
                        misses = 0 if row["id"] >= start else misses
                        start = max(start, row["id"] + (condition == ">="))
                        yield row
                if condition == ">=":
                    return
        start += 1 + misses // 500
        misses += 1


def _header(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(_HEADER_BYTES)


def _page_size(file: Path) -> int:
    stated = int.from_bytes(_header(file)[16:18])
    return 65_536 if stated == 1 else stated or 1
