"""The `deweave` command: finds the subcommands and turns bad input into a message."""

import importlib
import io
import sys
from typing import Any

import click

from ..compose.drafts import NO_ROOM
from ..core.errors import BLAME_PREFIX, DeweaveError

# Each is a module of this package with a click command named `command`.
COMMANDS = (
    "list",
    "show",
    "run",
    "study",
    "ablate",
    "audit",
    "report",
    "reproduce",
    "export",
    "merge",
    "tune",
    "new-plugin",
    "check",
    "schema",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f".{cmd_name.replace('-', '_')}", __package__).command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except DeweaveError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(130)
        except MemoryError as error:
            way_out = "Use a smaller population, dimension or study, or fewer workers."
            click.echo(f"Error: out of memory{f' ({error})' if str(error) else ''}. {way_out}", err=True)
            ctx.exit(2)
        except Exception as error:
            culprits = [note for note in getattr(error, "__notes__", ()) if note.startswith(BLAME_PREFIX)]
            if not culprits and isinstance(error, OSError) and error.errno in NO_ROOM:
                click.echo(f"Error: {error.filename or 'output'}: {error.strerror}. Make room, then repeat.", err=True)
                ctx.exit(2)
            if not culprits:
                raise
            click.echo(f"Error: {type(error).__name__}: {error}; {culprits[0]}.", err=True)
            ctx.exit(1)


@click.group(cls=_Commands)
@click.version_option(package_name="deweave")
def main() -> None:
    """Differential evolution as an assembly of plugins."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a pipe on Windows takes few characters
