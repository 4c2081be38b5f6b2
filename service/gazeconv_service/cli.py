"""The `gazeconv` command."""

import pkgutil
import sys
from importlib import import_module

import typer

from gazeconv.errors import InputError
from gazeconv_service import commands


def build_app() -> typer.Typer:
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
    try:
        build_app()()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
