"""Use the staff's web application without a browser, through Flask's test client."""

import html
import io
import re
from contextlib import closing, contextmanager

from office import wait_for
from tabua import Workspace
from tabua.web.app import create_app
from tabua.web.context import Services
from tabua.web.settings import WebSettings
from tabua.web.user_warnings import routing_warnings

PASSWORD = "a password for the tests"
ROLE_BY_NAME = {"analyst": "analyst", "director": "approver", "press": "press"}


def add_accounts(office):
    for name, role in ROLE_BY_NAME.items():
        office("users", "add", name, "--role", role, stdin=f"{PASSWORD}\n")
    return office


@contextmanager
def staff_app(office, **settings):
    """Yield the application. Its background upkeep is not started, so it never rebuilds the site."""
    with Workspace(office.folder) as workspace, routing_warnings():
        services = Services.for_workspace(workspace, WebSettings(**settings))
        with closing(services.uploads):
            yield create_app(services)


def hidden_value(page, name):
    return html.unescape(re.search(rf'name="{name}"[^>]*? value="(.*?)"', page.text)[1])


def error_beside(page, field):
    """Return the message that a page shows beside a field."""
    found = re.search(rf'id="{re.escape(field)}-error"[^>]*>(.*?)</p>', page.text, re.DOTALL)
    return html.unescape(found[1]) if found else ""


class Visitor:
    """One person, with their own cookies. Redirects are followed."""

    def __init__(self, app):
        self.client = app.test_client()
        self.client.environ_base["HTTP_ACCEPT_LANGUAGE"] = "en"
        self.token = None

    def get(self, address, **options):
        return self.client.get(address, follow_redirects=True, **options)

    def post(self, address, **fields):
        self.token = self.token or hidden_value(self.get("/login"), "csrf_token")
        return self.client.post(address, data={"csrf_token": self.token, **fields}, follow_redirects=True)

    def log_in(self, name, password=PASSWORD):
        assert self.post("/login", username=name, password=password).status_code == 200
        return self

    def when_finished(self, page):
        """Return the page that takes the place of a page of progress."""
        if "data-progress" in page.text:
            address = page.request.path
            wait_for(lambda: "data-finished" in self.get(f"{address}?poll").text)
            return self.get(address)
        return page

    def upload(self, kind, rows, name="synthetic.csv", **options):
        content = rows if isinstance(rows, str) else rows.to_csv(index=False)
        sent = self.post("/data/upload", kind=kind, files=(io.BytesIO(content.encode()), name), **options)
        return self.when_finished(sent)

    def confirm(self, receipt):
        return self.when_finished(
            self.post(f"{receipt.request.path}/confirm", receipt=hidden_value(receipt, "receipt"))
        )

    def decide(self, page, action, **fields):
        """Send one of the forms of a sign-off page that was loaded earlier."""
        names = page.request.path.split("/")[2]
        filled_in = {f"{action}-{name}": value for name, value in fields.items()}
        releases = list(dict.fromkeys(re.findall(r'name="release" value="(.*?)"', page.text)))
        return self.post(
            f"/sign-off/{names}/{action}", page_digest=hidden_value(page, "page_digest"), release=releases, **filled_in
        )
