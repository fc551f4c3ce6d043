"""An algorithm as data: labelled plugins with their settings, and the ways to derive another from it."""

import html
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from ..core.errors import DeweaveError, suggest
from .references import anchored
from .registry import plugin_name
from .switching import Entry, switch_off
from .toml import algorithm_text, check_depth, without_numpy
from .userfiles import file_of, split_reference

FORMAT = 1
UPDATING = ("immediate", "deferred")


@attrs.frozen
class Algorithm:
    """Every method leaves it as it is and returns a new one. Its settings are checked when it meets a problem."""

    name: str
    population: int | float | str = 50
    updating: str = "deferred"
    plugins: dict[str, Entry] = attrs.Factory(dict)
    description: str = ""
    citation: str = ""
    checked: str = ""  # the published results that it was compared with; any change clears this
    where: str = attrs.field(default="", eq=False)  # the file that it came from, for messages

    def add(self, label: str, use: str | type, /, **settings: Any) -> "Algorithm":
        """A copy with one more plugin, given by its name, its reference or its class."""
        if label in self.plugins:
            raise DeweaveError(f"{self.name}: the label '{label}' is taken. Choose another, or call replace.")
        return self.with_plugin(label, {"use": use, **settings}, f"{self.name}: {label}", Path())

    def replace(self, label: str, use: str | type, /, **settings: Any) -> "Algorithm":
        """A copy with another plugin under this label, on the same choice."""
        return self.set({f"{label}.use": use} | {f"{label}.{key}": value for key, value in settings.items()})

    def set(self, changes: Mapping[str, Any], *, where: str | None = None, folder: Path = Path()) -> "Algorithm":
        """A copy with changes such as {"population": 40, "label.key": 1, "label": {"use": ...}, "other": False}.

        Giving a label a plugin's name alone, or changing `label.use`, keeps `on` and drops the other settings.
        """
        where = where or self.name
        check_depth(where, changes)
        algorithm, off, changes = self, [], without_numpy(dict(changes))
        # A change of plugin comes before the settings meant for the new one.
        for key, value in sorted(changes.items(), key=lambda item: "." in item[0] and not item[0].endswith(".use")):
            label, _, name = key.removeprefix("plugins.").partition(".")
            if key in ("population", "updating"):
                algorithm = algorithm.with_key(key, value, where)
            elif value is False and not name:
                off.append(label)
            elif isinstance(value, Mapping) and not name:
                algorithm = algorithm.with_plugin(label, value, f"{where}: {label}", folder)
            else:
                algorithm._require(label, where, also=() if name else ("population", "updating"))
                table = {name or "use": value}
                settings = algorithm.plugins[label].settings
                if "use" in table and "on" in settings:
                    table["on"] = settings["on"]
                algorithm = algorithm.with_plugin(label, table, f"{where}: {label}", folder)
        return algorithm.without(*off, where=where)

    def without(self, *labels: str, where: str | None = None) -> "Algorithm":
        """A copy with these plugins switched off, and with them those that depend on them."""
        for label in labels:
            self._require(label, where or self.name)
        return attrs.evolve(self, plugins=switch_off(self.plugins, labels), checked="") if labels else self

    def with_key(self, key: str, value: Any, where: str) -> "Algorithm":
        if key == "updating" and value not in UPDATING:
            raise DeweaveError(f"{where}: updating cannot be {value!r}. {suggest(value, UPDATING)}")
        if key in ("description", "citation", "checked") and not isinstance(value, str):
            raise DeweaveError(f"{where}: {key} must be text in quotes, not {value!r}.")
        return attrs.evolve(self, **{"checked": "", key: value})

    def with_plugin(self, label: str, table: Mapping[str, Any], where: str, folder: Path) -> "Algorithm":
        """A table with `use` replaces or adds a plugin; one without changes settings of an existing plugin."""
        check_depth(where, table)
        settings = without_numpy(dict(table))
        use = settings.pop("use", None)
        if "." in label or label in ("", "population", "updating"):
            raise DeweaveError(f"{where}: a label has no dot, and is neither population nor updating. Rename it.")
        if use is None and label in self.plugins:
            entry = Entry(self.plugins[label].use, self.plugins[label].settings | settings, where)
        elif not isinstance(use, str | type):
            hint = f" Or, to change an inherited plugin, correct the label. {suggest(label, self.plugins)}"
            raise DeweaveError(f'{where} needs use = "a plugin\'s name".{hint if self.plugins and not use else ""}')
        else:
            entry = Entry(plugin_name(anchored(use, folder, where)), settings, where)
        return attrs.evolve(self, plugins=self.plugins | {label: entry}, checked="")

    def to_toml(self, path: str | os.PathLike[str] | None = None) -> str:
        """The text of a file that stands alone. It is written to `path` if given, with plugin files relative to it."""
        plugins = {label: {"use": entry.use, **entry.settings} for label, entry in self.plugins.items()}
        for table in plugins.values():
            if path and (file := file_of(table["use"])) and file.drive == Path(path).resolve().drive:
                relative = Path(os.path.relpath(file, Path(path).resolve().parent)).as_posix()
                table["use"] = f"{relative}:{split_reference(table['use'])[1]}"
        keys = {key: getattr(self, key) for key in ("description", "citation", "population", "updating")}
        text = algorithm_text({"format": FORMAT, **keys, "plugins": plugins})
        if path:
            Path(path).write_text(text, encoding="utf-8")
        return text

    def __str__(self) -> str:
        return f"# {self.name}\n{self.to_toml()}"

    def _repr_html_(self) -> str:
        rows = [("label", "role", "plugin", "settings")]
        for label, entry in self.plugins.items():
            settings = ", ".join(f"{key} = {value}" for key, value in entry.settings.items())
            rows.append((label, entry.info.role, split_reference(entry.use)[1], settings))
        cells = [
            "".join(f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in row)
            for row, tag in zip(rows, ["th", *["td"] * len(self.plugins)], strict=True)
        ]
        title = html.escape(f"{self.name}: population {self.population}, {self.updating} updating")
        return f"<table><caption>{title}</caption>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"

    def relocated(self, moved: Mapping[Path, Path]) -> "Algorithm":
        """A copy that finds its files in other places, as on another machine."""
        plugins = dict(self.plugins)
        for label, entry in plugins.items():
            if (file := file_of(entry.use)) and file in moved:
                plugins[label] = attrs.evolve(entry, use=f"{moved[file]}:{split_reference(entry.use)[1]}")
        return attrs.evolve(self, plugins=plugins)

    def _require(self, label: str, where: str, also: tuple[str, ...] = ()) -> None:
        if label not in self.plugins:
            raise DeweaveError(f"{where}: no plugin has the label '{label}'. {suggest(label, [*self.plugins, *also])}")
