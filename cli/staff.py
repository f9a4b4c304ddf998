"""The commands for the staff's web application and its accounts, and those of the press office."""

import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..schemas.errors import InputError
from ..web.settings import DEFAULT_PORT, WebSettings
from . import flags, terminal

if TYPE_CHECKING:
    from ..api.workspace import Workspace

app = typer.Typer()
users = typer.Typer(help="Add, change and remove the accounts of the staff's pages.", no_args_is_help=True)
app.add_typer(users, name="users", epilog="Example: tabua users add director --role approver")
Name = Annotated[str, typer.Argument(help="The person's name, as the log has it.")]
Roles = Annotated[list[str], typer.Option("--role", help="analyst, approver or press. It can be repeated.")]


def announce_web(workspace: "Workspace", settings: WebSettings) -> None:
    """Say where the staff's pages are, and what would keep people from using them safely."""
    from ..sql.accounts import current_accounts

    terminal.print_notes(f"The staff's pages are at {settings.address}.")
    if not current_accounts(workspace.opened.store):
        terminal.print_notes("Nobody can log in yet. Add someone with `tabua users add NAME --role ROLE`.")
    if not settings.is_private:
        terminal.print_warnings(
            [
                f"The staff's pages listen on {settings.host}, and are not encrypted. If other machines can reach "
                "them, put them behind a reverse proxy with HTTPS, and set TABUA_WEB_URL to its address."
            ]
        )


@app.command(epilog="Example: tabua web --port 4300")
def web(
    context: typer.Context,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = DEFAULT_PORT,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The address to listen on. The default is 127.0.0.1.")
    ] = None,
) -> None:
    """Serve the pages on which the staff upload, run, review, sign and publish. It works until it is stopped."""
    from ..web.server import CannotListen, serving_web

    settings = WebSettings.from_environment(port=port, host=host)
    workspace = flags.open_workspace(context)
    # A service manager stops a program with this signal. Any uploaded files must then be deleted, as after Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with serving_web(workspace, settings):
            announce_web(workspace, settings)
            terminal.print_notes("Ctrl-C stops.")
            while True:
                time.sleep(60)
    except CannotListen as error:
        raise InputError(f"{error} Choose another with --port or --host.") from None
    except KeyboardInterrupt:
        return


def _ask_for_password() -> tuple[str, bool]:
    """Return a password from the terminal or from standard input, or else a random one, and whether it is random."""
    from ..api.staff.accounts import random_password

    if sys.stdin.isatty():
        prompt = "Password (leave it empty for a random one)"
        given = typer.prompt(prompt, "", show_default=False, hide_input=True, confirmation_prompt=True, err=True)
    else:
        given = sys.stdin.readline().rstrip("\r\n")
        if "\N{REPLACEMENT CHARACTER}" in given:
            raise InputError("The password on standard input is not in UTF-8. Send it in UTF-8, or type it when asked.")
    return (given, False) if given else (random_password(), True)


@users.command("add", epilog="Example: tabua users add director --role approver")
def add_user(
    context: typer.Context,
    name: Name,
    roles: Roles,
    no_password: Annotated[
        bool, typer.Option("--no-password", help="The person comes in only through the office's reverse proxy.")
    ] = False,
) -> None:
    """Add an account. Its password is asked for, or read from standard input. If none is given, one is made up."""
    from ..api.staff import accounts

    store = flags.open_workspace(context).opened.store
    accounts.require_new_name(store, name)
    password, is_random = (None, False) if no_password else _ask_for_password()
    account = accounts.add_account(store, name, roles, password)
    print(f"{name} can log in, as {' and '.join(account.roles)}.")
    if is_random:
        print(f"Password: {password}")


@users.command("password", epilog="Example: tabua users password director")
def set_password(context: typer.Context, name: Name) -> None:
    """Give an account a new password, in the same way as `add` does. This ends its logins."""
    from ..api.staff import accounts

    store = flags.open_workspace(context).opened.store
    accounts.find_account(store, name)
    password, is_random = _ask_for_password()
    accounts.set_password(store, name, password)
    print(f"{name} has a new password.")
    if is_random:
        print(f"Password: {password}")


@users.command("roles", epilog="Example: tabua users roles deputy --role analyst --role approver")
def set_roles(context: typer.Context, name: Name, roles: Roles) -> None:
    """Replace an account's roles."""
    from ..api.staff import accounts

    account = accounts.set_roles(flags.open_workspace(context).opened.store, name, roles)
    print(f"{name} is now {' and '.join(account.roles)}.")


@users.command("remove", epilog="Example: tabua users remove deputy")
def remove_user(context: typer.Context, name: Name) -> None:
    """Remove an account. What the person has done stays in the log."""
    from ..api.staff import accounts

    accounts.remove_account(flags.open_workspace(context).opened.store, name)
    print(f"{name} can no longer log in.")


@users.command("list", epilog="Example: tabua users list")
def list_users(context: typer.Context) -> None:
    """List the accounts, with each passkey's line for the plan's approval.keys."""
    from ..sql.accounts import current_accounts

    accounts = current_accounts(flags.open_workspace(context).opened.store)
    for account in accounts.values():
        print(f"{account.name}: {', '.join(account.roles)}{'' if account.password_hash else ' (no password)'}")
        for passkey in account.passkeys:
            print(f"  {account.plan_line(passkey)}")
    if not accounts:
        print("There are no accounts. Add one with `tabua users add NAME --role ROLE`.")


@app.command(epilog="Example: tabua commentary run-3 commentary.md --language en")
def commentary(
    context: typer.Context,
    run: Annotated[str, typer.Argument(metavar="RUN")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Markdown, in UTF-8. An empty file removes the text.")],
    language: Annotated[str, typer.Option(metavar="CODE", help="One of the site's languages, such as en.")],
) -> None:
    """Set the commentary that goes out with a run's figures, in one language. An approval covers it."""
    from ..api.staff.commentary_files import set_commentary_from_file

    workspace = flags.open_workspace(context)
    lapsed = set_commentary_from_file(workspace.opened, workspace.get_run(run).record, language, file)
    print(f'The commentary in "{language}" is saved. See it with `tabua preview {run} -o DIR`.')
    if lapsed:
        terminal.print_warnings([f"{' and '.join(lapsed)} approved another text, and must approve the run again."])


@app.command(epilog='Example: tabua preview run-3 -o preview --for "Minister of Labour"')
def preview(
    context: typer.Context,
    run: Annotated[str, typer.Argument(metavar="RUN")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")] = Path(
        "preview"
    ),
    recipient: Annotated[
        str, typer.Option("--for", metavar="NAME", help="Who will get it. This goes in the log and the watermark.")
    ] = "",
) -> None:
    """Write a run's bulletin with a watermark, as one file for each language. The early access is logged."""
    from ..api.staff.previews import write_preview

    workspace = flags.open_workspace(context)
    for path in write_preview(workspace.opened, workspace.get_run(run).record, output, recipient=recipient):
        print(path)
