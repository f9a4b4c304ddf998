"""Read the compose file's services, and adapt them to run on this machine's loopback with no Docker engine."""

import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import yaml
from postgres import PASSWORD, Postgres, binaries, free_port

ROOT = Path(__file__).resolve().parents[1]
COMPOSE_FILE = ROOT / "docker-compose.yml"
# These stand in for the file .env. The first is the password of a temporary server's superuser.
PASSWORDS = {
    "POSTGRES_PASSWORD": PASSWORD,
    "TABUA_DATABASE_PASSWORD": "tabua's s3cret",
    "PREFECT_DATABASE_PASSWORD": "prefect's s3cret",
    "PREFECT_PASSWORD": "page-s3cret",
}
_POSTGRES_PORT = 5432
_OTHER_PORTS = (4200, 4300, 8786, 8787)


@dataclass(frozen=True)
class Service:
    """What compose would run in a service's container."""

    command: list[str]
    environment: dict[str, str]
    health_check: list[str]


class Compose:
    """The compose file, with a temporary Postgres server in place of its own, and a free port for each of its ports."""

    def __init__(self, postgres: Postgres) -> None:
        self.postgres = postgres
        self.definitions = yaml.safe_load(COMPOSE_FILE.read_text())["services"]
        self.ports = {port: free_port() for port in _OTHER_PORTS}
        self.ports[_POSTGRES_PORT] = postgres.port

    def _adapt(self, text: str) -> str:
        """Fill in a text's variables, and point its hosts and ports at loopback."""
        names = "|".join(self.definitions)
        text = re.sub(rf"(?<=[/@])({names})(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub("|".join(map(str, self.ports)), lambda port: str(self.ports[int(port[0])]), text)
        text = re.sub(r"\$\{(\w+):\?.*\}", lambda variable: PASSWORDS[variable[1]], text)
        text = re.sub(r"\$\{\w+:-(\w*)\}", r"\1", text)
        return text.replace("$$", "$")

    def service(self, name: str) -> Service:
        definition = self.definitions[name]
        # The first word of a health check is CMD.
        health_check = definition.get("healthcheck", {}).get("test", [])[1:]
        return Service(
            command=[self._adapt(word) for word in definition.get("command", [])],
            environment={key: self._adapt(value) for key, value in definition.get("environment", {}).items()},
            health_check=[self._adapt(word) for word in health_check],
        )

    def set_up_databases(self) -> None:
        """Run the service `databases`, with this machine's psql."""
        service = self.service("databases")
        (volume,) = self.definitions["databases"]["volumes"]
        file, path_in_container, _ = volume.split(":")
        command = [word.replace(path_in_container, file) for word in service.command]
        environment = service.environment | {"PGHOST": "127.0.0.1", "PATH": f"{binaries()}:{os.defpath}"}
        subprocess.run(command, env=environment, cwd=ROOT, check=True)

    def url(self, role: str, database: str) -> str:
        """Return the address at which the role tabua or prefect logs in to a database."""
        return self.postgres.url(database, role, PASSWORDS[f"{role.upper()}_DATABASE_PASSWORD"])
