"""The `gazeconv` command."""

from __future__ import annotations

import gc
import pkgutil
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from gazeconv.errors import InputError
from gazeconv_flows.system import print_in_any_encoding
from gazeconv_service import commands

if TYPE_CHECKING:
    import typer


def build_app() -> typer.Typer:
    import typer  # Each worker process loads this module too.

    app = typer.Typer(
        help="Fit the log-convolution model, log ρ = β * Z, to eye-tracking fixations.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    # Loading Prefect, Dask and scikit-learn makes a million lasting objects. Collecting among them as often
    # as Python does by default, and once more at exit, would cost seconds.
    gc.set_threshold(50_000)
    print_in_any_encoding()
    try:
        build_app()()
    except InputError as error:
        from gazeconv.text import plain

        print(f"Error: {plain(error)}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()
