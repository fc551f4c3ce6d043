"""The checkpoint file: a NumPy .npz archive of plain arrays and one JSON document. It holds no pickle."""

import json
import os
import time
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ..compose.drafts import draft_of
from ..compose.toml import check_format
from ..core.errors import DeweaveError, notify

FORMAT = 1
_KIND = "deweave checkpoint"
_RETRY_SECONDS = (0.05, 0.2, 0.75)


@attrs.frozen(eq=False)
class Checkpoint:
    path: Path
    setup: dict[str, Any]  # what the run was asked to do
    state: dict[str, Any]  # each part as `snapshot.Encoder` gives it
    arrays: dict[str, np.ndarray[Any, Any]]


def read_path(name: str, path: Any) -> Path:
    """Absolute, as an objective may change the working directory."""
    if not isinstance(path, str | os.PathLike):
        raise DeweaveError(f"{name} must be the path of a file, such as 'run.npz', not {path!r:.80}.")
    return Path(path).expanduser().absolute()


def write_checkpoint(checkpoint: Checkpoint) -> None:
    """Replace the file in one step, so that a crash leaves either the old one or the new."""
    document = {"kind": _KIND, "format": FORMAT, "setup": checkpoint.setup, "state": checkpoint.state}
    text = json.dumps(document | {"arrays": list(checkpoint.arrays)})
    members: dict[str, Any] = {"document": np.frombuffer(text.encode(), np.uint8), **checkpoint.arrays}
    path = checkpoint.path
    try:
        with draft_of(path) as draft:
            with draft.open("wb") as file:
                np.savez(file, **members)
                file.flush()
                os.fsync(file.fileno())
            _replace(draft, path)
    except OSError as error:
        raise DeweaveError(f"{path}: cannot write the checkpoint ({error.strerror}). Choose another place.") from None


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while a virus scanner or a backup has the file open."""
    for seconds in _RETRY_SECONDS:
        try:
            draft.replace(path)
        except PermissionError:
            time.sleep(seconds)
        else:
            return
    draft.replace(path)


def read_checkpoint(path: Path) -> Checkpoint:
    way_out = "It was left untouched. Choose another path, or remove the file to start afresh."
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            document = json.loads(archive["document"].tobytes())
            if document["kind"] != _KIND:
                raise KeyError(_KIND)
            check_format(str(path), document["format"], FORMAT)
            intact = archive.zip.testzip() is None
            arrays = {name: archive[name] for name in document["arrays"]}
    except DeweaveError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise DeweaveError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except Exception:  # damage shows as any of a dozen errors from zipfile, zlib, NumPy and json
        intact = False
    if not intact:
        raise DeweaveError(f"{path}: damaged, or not a deweave checkpoint. {way_out}")
    return Checkpoint(path, document["setup"], document["state"], arrays)


def check_same_run(stored: Checkpoint, wanted: dict[str, Any]) -> None:
    """Refuse a checkpoint of another run. Only what both sides state is compared, so later settings do no harm."""
    wanted = json.loads(json.dumps(wanted))
    wanted["budget"] = min(wanted["budget"], stored.setup["budget"])  # it may grow
    if difference := _first_difference(stored.setup, wanted, ""):
        raise DeweaveError(
            f"{stored.path}: this checkpoint is of another run: {difference}. It was left untouched. "
            "Repeat the original arguments, or choose another path."
        )
    for python, own in wanted["plugin hashes"].items():
        if own and python not in stored.setup.get("plugin hashes", ()):
            notify(
                f"{stored.path}: written by another deweave or Python, so an edit to the plugins "
                f"{', '.join(map(repr, own))} since then cannot be seen."
            )


def _first_difference(stored: Any, wanted: Any, place: str) -> str | None:
    if not isinstance(stored, dict) or not isinstance(wanted, dict):
        return None if stored == wanted else f"its {place} is {stored!r:.60}, not {wanted!r:.60}"
    if place.endswith("plugins") and set(stored) != set(wanted):
        return f"its plugins differ in {', '.join(sorted(set(stored) ^ set(wanted)))}"
    differences = (_first_difference(stored[k], wanted[k], f"{place}.{k}".lstrip(".")) for k in stored if k in wanted)
    return next(filter(None, differences), None)
