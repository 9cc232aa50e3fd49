"""The `deadline-bench` command: picks a subcommand, and turns faults and warnings into one line each."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module, metadata
from typing import Annotated

import typer

from deadline_env.errors import DeadlineError

PROGRAM = "deadline-bench"

# Each is the function `command` of a module in deadline_bench.commands.
MODULE_OF_COMMAND = {
    "list": "list_",
    "solve": "solve",
    "bound": "bound",
    "evaluate": "evaluate",
    "explain": "explain",
    "train": "train",
    "import": "import_",
    "generate": "generate",
    "sweep": "sweep",
    "figure": "figure",
    "run": "run",
    "merge": "merge",
    "report": "report",
    "check": "check",
    "render": "render",
    "demo": "demo",
}

# Click's UsageError. Newer releases of typer bundle their own click and do not export it.
UsageError: type[Exception] = typer.BadParameter.__mro__[1]

EXIT_FAULT = 1
EXIT_USAGE = 2
EXIT_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> None:
    """Run one command. Returns on success, and raises SystemExit otherwise."""
    arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        status = _run(arguments)
    if status:
        sys.exit(status)


def build_app(names: Sequence[str] = tuple(MODULE_OF_COMMAND)) -> typer.Typer:
    """The typer app with the named commands."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_options)
    for name in names:
        app.command(name)(import_module(f"deadline_bench.commands.{MODULE_OF_COMMAND[name]}").command)
    return app


def _run(arguments: list[str]) -> int:
    app = build_app(arguments[:1]) if arguments[0] in MODULE_OF_COMMAND else build_app()
    try:
        status = app(arguments, prog_name=PROGRAM, standalone_mode=False, obj=arguments)
    except UsageError as error:
        _say("error", error.format_message())  # type: ignore[attr-defined]
        return EXIT_USAGE
    except DeadlineError as error:
        _say("error", str(error))
        return EXIT_FAULT
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename and error.strerror else str(error))
        return EXIT_FAULT
    except MemoryError as error:
        _say("error", f"out of memory. {error}")
        return EXIT_FAULT
    except (KeyboardInterrupt, typer.Abort):
        return EXIT_INTERRUPTED
    return status if isinstance(status, int) else 0


def _print_version(asked: bool) -> None:
    if asked:
        print(metadata.version("deadline-env"))
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Solve, train, evaluate and compare on networks with hard deadlines."""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say("warning", str(message))


def _say(kind: str, message: str) -> None:
    print(f"{kind}: {' '.join(line.strip() for line in message.splitlines())}", file=sys.stderr)
