"""Serve the web application with waitress, which runs on every operating system."""

import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from waitress.adjustments import Adjustments
from waitress.server import create_server

from ..api.workspace import Workspace
from ..flows.ports import require_free_port
from ..outputs.language import load_languages
from ..schemas.errors import InputError
from .app import create_app
from .context import Services
from .pages.upload import MOST_REQUEST_BYTES
from .settings import WebSettings
from .user_warnings import routing_warnings

_THREADS = 8


class CannotListen(InputError):
    """The server could not take its port."""


def _listen(services: Services) -> Any:
    settings = services.settings
    app = create_app(services)
    try:
        # waitress's type stubs call these texts, but each is a tuple as from socket.getaddrinfo.
        addresses: list[Any] = Adjustments(host=settings.host, port=settings.port).listen
        for family, _, _, address in addresses:
            require_free_port(address, family)
        return create_server(
            app, host=settings.host, port=settings.port, threads=_THREADS, max_request_body_size=MOST_REQUEST_BYTES
        )
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "that is not an address of this machine"
        raise CannotListen(f"The staff's pages cannot be served on {settings.host}:{settings.port}: {cause}.") from None


@contextmanager
def serving_web(workspace: Workspace, settings: WebSettings) -> Iterator[None]:
    """Serve the application in the background for as long as the block lasts. The process must then end."""
    load_languages(workspace.plan.office, workspace.path)  # a fault in a language file is best reported now
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it would mention each request that has to wait
    services = Services.for_workspace(workspace, settings)
    with closing(services.uploads), routing_warnings():
        server = _listen(services)
        threading.Thread(target=server.run, daemon=True).start()
        services.upkeep.start()
        try:
            yield
        finally:
            services.upkeep.stop()
