"""The `bifurcation` command."""

import importlib
import os
import pkgutil
import sys
import warnings

from bifurcation.errors import BifurcationError, BifurcationWarning, ConvergenceError, within_memory

BAD_INPUT, FAILED = 2, 1


def main() -> None:
    from bifurcation.cli import commands
    from bifurcation.cli.app import app

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}")
    os.environ.setdefault("MPLBACKEND", "Agg")
    warnings.simplefilter("always", BifurcationWarning)
    warnings.showwarning = lambda message, *where, **more: print(f"warning: {message}", file=sys.stderr)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Greek name on a console that lacks it
    try:
        with within_memory():
            app(prog_name="bifurcation")
    except BifurcationError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(FAILED if isinstance(error, ConvergenceError) else BAD_INPUT)
