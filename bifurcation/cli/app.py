"""The application that the commands join."""

from typing import Annotated

import typer

from bifurcation import __version__

app = typer.Typer(
    help="Equilibria, bifurcations, cycles and stability maps of ordinary and delay equations.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bifurcation {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass
