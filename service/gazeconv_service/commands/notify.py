"""`notify`: who hears how the lab service's runs end."""

from typing import Annotated

import typer

from gazeconv_service.commands.runs import Json

Name = Annotated[str, typer.Argument(help="The notification's name.")]


def register(app: typer.Typer) -> None:
    notify = typer.Typer(
        help="E-mail or webhooks when scheduled and detached runs end.", no_args_is_help=True
    )
    notify.command("add")(add)
    notify.command("list")(show)
    notify.command("test")(send_test)
    notify.command("remove")(remove)
    app.add_typer(notify, name="notify")


def add(
    url: Annotated[
        str,
        typer.Argument(
            envvar="GAZECONV_NOTIFY_URL",
            help="https://... for a webhook, Slack, Discord or Teams, or "
            "mailtos://user:password@smtp.host?from=A&to=B.",
        ),
    ],
    name: Annotated[str | None, typer.Option(help="By default 'webhook' or 'e-mail'.")] = None,
    always: Annotated[bool, typer.Option("--always", help="Also when all went well.")] = False,
) -> None:
    """Send word when a run fails, crashes, is held, or leaves input out."""
    from gazeconv_service.lab import notifications

    notifications.add(url, name, always=always)


def show(json: Json = False) -> None:
    """List the notifications."""
    from gazeconv_service.lab import notifications

    notifications.show(as_json=json)


def send_test(name: Name) -> None:
    """Send a message now, from this computer."""
    from gazeconv_service.lab import notifications

    notifications.send_test(name)


def remove(name: Name) -> None:
    """Remove a notification."""
    from gazeconv_service.lab import notifications

    notifications.remove(name)
