"""The application that the commands join."""

import typer

app = typer.Typer(
    help="Equilibria, bifurcations, cycles and stability maps of ordinary and delay equations.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
