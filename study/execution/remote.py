"""A Dask worker's side of a study. It shares no disk with the user, so their code comes with the work."""

import hashlib
import importlib
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath, PurePosixPath

import attrs
import cloudpickle

from ...compose.neighbours import Folder
from ...core.errors import DeweaveError
from ..design.plan import Cell
from .jobs import Job, Versions, library_versions, loading

_unpacked: dict[str, Path] = {}  # the token of the latest study, and the folder of its files


@attrs.frozen
class Parcel:
    """A job with the user's files, whose paths are relative to their common folder."""

    token: str  # of the study's run
    versions: Versions
    job: bytes
    files: Mapping[PurePosixPath, bytes]
    import_roots: list[PurePosixPath]

    @classmethod
    def of(cls, cell: Cell, engine: str, token: str, versions: Versions) -> "Parcel":
        job = Job.of(cell, engine)
        contents = job.sources.read()
        roots = job.sources.roots
        relative = relative_paths([*roots, *(file.parent for file in contents)])
        names = {file: relative[file.parent] / file.name for file in contents}
        portable = _relocated(job, {file: Path(name) for file, name in names.items()})
        files = {names[file]: content for file, content in contents.items()}
        return cls(token, versions, portable.packed(), files, sorted(relative[root] for root in roots))


def relative_paths(folders: Sequence[PurePath]) -> dict[PurePath, PurePosixPath]:
    """Each folder's path below the common folder of its drive, after a number for that drive."""
    relative: dict[PurePath, PurePosixPath] = {}
    for number, drive in enumerate(sorted({folder.anchor for folder in folders})):
        on_drive = [folder for folder in folders if folder.anchor == drive]
        candidates = on_drive[0], *on_drive[0].parents
        common = next(each for each in candidates if all(folder.is_relative_to(each) for folder in on_drive))
        relative |= {folder: PurePosixPath(str(number), *folder.relative_to(common).parts) for folder in on_drive}
    return relative


def open_parcel(parcel: Parcel, scratch: Path) -> Job:
    """The parcel's job, with its files unpacked below `scratch`."""
    _check_versions(parcel.versions)
    with loading:
        return _unpack(parcel, scratch)


def _check_versions(senders: Versions) -> None:
    if (own := library_versions()["deweave"]) != senders["deweave"]:
        raise DeweaveError(
            f"A Dask worker has deweave {own}, but this machine has {senders['deweave']}. Install the same on both."
        )


def _unpack(parcel: Parcel, scratch: Path) -> Job:
    """Each version of the files gets a folder of its own, so that a long-lived worker never runs an older one."""
    folder = scratch.resolve() / f"deweave-{hashlib.sha256(repr(parcel.files).encode()).hexdigest()[:16]}"
    moved = {Path(name): folder / name for name in parcel.files}
    if parcel.token not in _unpacked:
        _forget_earlier_study()
        for name, content in parcel.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if not (folder / name).is_file() or (folder / name).read_bytes() != content:
                (folder / name).write_bytes(content)
        sys.path[:0] = [str(folder / root) for root in parcel.import_roots]
        importlib.invalidate_caches()
        _unpacked[parcel.token] = folder
    job = _relocated(cloudpickle.loads(parcel.job), moved)
    job.sources.check_loaded()
    return job


def _forget_earlier_study() -> None:
    """Its modules may have the names of the next study's."""
    Folder.forget_all()
    while _unpacked:
        inside = f"{_unpacked.popitem()[1]}{os.sep}"
        sys.path[:] = [path for path in sys.path if not f"{path}{os.sep}".startswith(inside)]
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(inside):
                del sys.modules[name]


def _relocated(job: Job, moved: Mapping[Path, Path]) -> Job:
    return attrs.evolve(
        job,
        algorithm=job.algorithm.relocated(moved),
        recipe=job.recipe.relocated(moved),
        sources=job.sources.relocated(moved),
    )
