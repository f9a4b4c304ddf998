"""Use tabua as its users do, through its commands."""

import ctypes
import html
import io
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
import typer.main
from tabua.cli.main import main
from tabua.schemas.plan_file import load_plan, with_settings
from tabua.schemas.plan_text import plan_text
from tabua.sql.store import Store, database_url
from tabua.synthetic.country import AGES, FIVE_YEAR_AGES, SINGLE_AGES, simulate

ROOT = Path(__file__).resolve().parents[1]
CAUSE_SHARES = {"C00-D48": 0.3, "I00-I99": 0.4}
BIN = Path(sys.executable).parent
# Typer builds every command again for each call, which takes longer than a short command. The tests make thousands.
_build_commands = cache(typer.main.get_command)


@dataclass
class Said:
    code: int
    raw: bytes
    err: str

    @property
    def out(self):
        return self.raw.decode()

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def rows(self):
        return pd.read_csv(io.BytesIO(self.raw), dtype={"period": str, "age": str})


def tabua(*arguments, code=0, stdin=""):
    """Run a command in this process. A traceback would be an exception here. With no `code`, any will do."""
    out, err, exit_code = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO(), 0
    as_typed = patch.multiple(sys, argv=["tabua", *map(str, arguments)], stdin=io.StringIO(stdin))
    with as_typed, patch.object(typer.main, "get_command", _build_commands), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            exit_code = stop.code
    out.flush()
    said = Said(exit_code, out.buffer.getvalue(), err.getvalue())
    assert code in (said.code, None), said.err + said.out
    return said


def arguments_in(command):
    """Split a command that tabua has suggested, as this system would, and leave out the program's name."""
    if os.name == "posix":
        return shlex.split(command)[1:]
    count = ctypes.c_int()
    split = ctypes.windll.shell32.CommandLineToArgvW
    split.restype = ctypes.POINTER(ctypes.c_wchar_p)
    return split(command.strip(), ctypes.byref(count))[1 : count.value]


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.02)
    return found


@contextmanager
def background(command, log, **options):
    with open(log, "w") as file:
        child = subprocess.Popen(command, stdout=file, stderr=file, start_new_session=True, **options)
    try:
        yield child
    finally:
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()


@dataclass
class Office:
    folder: Path

    def __call__(self, *arguments, code=0, stdin=""):
        return tabua("-w", self.folder, *arguments, code=code, stdin=stdin)

    def start(self, *arguments):
        command = [BIN / "tabua", "-w", self.folder, *map(str, arguments)]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def process(self, *arguments, code=0):
        child = self.start(*arguments)
        out, err = child.communicate(timeout=400)
        assert child.returncode == code and "Traceback" not in err, err + out
        return Said(code, out.encode(), err)

    def run(self, period="2017-2019", *arguments, code=0):
        return self("run", period, "--direct", "--json", *arguments, code=code).json

    def export(self, what, *arguments):
        return self("export", what, *arguments).rows

    def report(self, *arguments):
        """Give the report's text."""
        self("report", *arguments, "-o", self.folder / "report.html")
        return html.unescape((self.folder / "report.html").read_text(encoding="utf-8"))

    def write(self, rows, name="input.csv"):
        path = self.folder / name
        path.write_text(rows if isinstance(rows, str) else rows.to_csv(index=False), encoding="utf-8", newline="")
        return path

    def ingest(self, kind, rows, *arguments, code=0):
        return self("ingest", kind, rows if isinstance(rows, Path) else self.write(rows), *arguments, code=code)

    def set(self, *assignments):
        plan = with_settings(load_plan(self.folder), list(assignments), self.folder)
        (self.folder / "tabua.toml").write_text(plan_text(plan), encoding="utf-8")
        return self

    def copy(self, folder):
        return Office(shutil.copytree(self.folder, folder))

    @contextmanager
    def connection(self):
        store = Store(database_url(self.folder))
        try:
            with store.engine.begin() as connection:
                yield connection
        finally:
            store.close()

    def sql(self, statement, **values):
        with self.connection() as connection:
            result = connection.execute(sa.text(statement), values)
            return [tuple(row) for row in result] if result.returns_rows else None


# X2, X21 and X211 are one population. X11 and X12 are graduated, and X111 and X112 lean on X11.
REGIONS = pd.DataFrame(
    [
        ("X", "Synthetic country", "", 0, 0),
        ("X1", "Mainland", "X", 1, 0),
        ("X2", "Island", "X", 1, 0),
        ("X11", "North", "X1", 2, 0),
        ("X12", "South", "X1", 2, 0),
        ("X21", "Island", "X2", 2, 0),
        ("X111", "Coast", "X11", 3, 900_000),
        ("X112", "Hills", "X11", 3, 200_000),
        ("X121", "South", "X12", 3, 600_000),
        ("X211", "Island", "X21", 3, 300_000),
    ],
    columns=["region", "name", "parent", "level", "people"],
)


@cache
def small_files(last=2019):
    """Give a synthetic country's rows, by kind: deaths to `last`, and months to October of the year after."""
    country = simulate(REGIONS, range(last - 8, last + 3))
    died, years, dates = country.lower + country.upper, range(last - 8, last + 1), range(last - 8, last + 2)

    def deaths(years):
        halves = [
            country.input_rows("deaths", getattr(country, t), 0, years, AGES).assign(triangle=t)
            for t in ("lower", "upper")
        ]
        return pd.concat(
            [
                *halves,
                country.input_rows("deaths", died, 2, years, SINGLE_AGES),
                country.input_rows("deaths", died, 3, years, FIVE_YEAR_AGES),
            ]
        )

    random = np.random.default_rng(0)
    season = 1 + 0.2 * np.cos(np.arange(12) * np.pi / 6)
    months = random.multinomial(died.sum((1, 2, 3))[:-1], season / season.sum()).ravel()[:-2]
    places = np.arange(len(months))
    people = [
        country.input_rows("population", country.people, level, dates, FIVE_YEAR_AGES if level == 3 else SINGLE_AGES)
        for level in (0, 2, 3)
    ]
    return {
        "regions": REGIONS.drop(columns="people"),
        "deaths": deaths(years),
        "population": pd.concat(people),
        "monthly-deaths": pd.DataFrame(
            {"region": "X", "year": last - 8 + places // 12, "month": places % 12 + 1, "sex": "total", "deaths": months}
        ),
        "next deaths": deaths([last + 1]),
        "births": country.input_rows("births", country.births, 0, years, None),
    }


def empty_office(folder, preset="portugal"):
    """Make a quick workspace. The tests already keep every core busy, so a pool of workers would only add its start."""
    tabua("init", folder, "--preset", preset)
    quick = ["intervals.draws=40", "provisional.order=[0,0,0,0,1,1]", "scale.workers=1"]
    return Office(folder).set("office.synthetic=true", *quick)


def small_office(folder, last=2019):
    office = empty_office(folder)
    for kind in ("regions", "deaths", "population", "monthly-deaths"):
        office("ingest", kind, office.write(small_files(last)[kind], f"synthetic-{kind}.csv"))
    return office


def unguard(office, table):
    """Take off a table's triggers, as someone with full rights could."""
    if os.environ.get("TABUA_DATABASE_URL"):
        office.sql(f"ALTER TABLE {table} DISABLE TRIGGER USER")
    else:
        for event in ("insert", "update", "delete"):
            office.sql(f"DROP TRIGGER IF EXISTS {table}_{event}")


class Clock:
    """Stands in for `datetime` in tabua.sql.store, whose `now` decides every embargo."""

    def __init__(self, monkeypatch, moment):
        self.moment = datetime.fromisoformat(moment)
        monkeypatch.setattr("tabua.sql.store.datetime", self)

    def now(self, _):
        return self.moment

    def set(self, moment):
        self.moment = datetime.fromisoformat(moment)


def new_key(file, kind="ed25519", passphrase=""):
    """Make a key with OpenSSH itself, and return the public half."""
    program = shutil.which("ssh-keygen") or pytest.skip("ssh-keygen is not installed")
    subprocess.run([program, "-q", "-t", kind, "-N", passphrase, "-f", file], check=True)
    return Path(f"{file}.pub").read_text(encoding="utf-8").strip()


def synthetic_causes():
    """Each NUTS III region has the same shares of two chapters, and the island's men three deaths of a third."""
    deaths = small_files()["deaths"].query("region.str.len() == 4")[["region", "year", "sex", "age", "deaths"]]
    rows = [deaths.assign(cause=cause, deaths=share * deaths["deaths"]) for cause, share in CAUSE_SHARES.items()]
    few = (deaths["age"] == "70-74") * np.where((deaths["region"] == "X211") & (deaths["sex"] == "male"), 1, 20)
    return pd.concat([*rows, deaths.assign(cause="A00-B99", deaths=few)])


def scaled(kind, query, factor):
    """Give some of the small country's rows, with their counts multiplied."""
    rows = small_files()[kind].query(query)
    return rows.assign(**{kind: rows[kind] * factor})


def assert_life_table(rows):
    """Hold every table in an export to the life table's identities."""
    assert len(rows)
    for _, table in rows.groupby(["period", "region", "sex"], dropna=False):
        q, alive, died, lived, left = (table[name].to_numpy() for name in ("qx", "lx", "dx", "Lx", "Tx"))
        assert np.isfinite(table[["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex", "ex_lower", "ex_upper"]]).all(
            axis=None
        )
        assert ((q >= 0) & (q <= 1)).all() and alive[0] == 100_000
        np.testing.assert_allclose(died, alive * q, atol=1e-9)
        np.testing.assert_allclose(alive[1:], (alive - died)[:-1], atol=1e-8)
        np.testing.assert_allclose(left[:-1] - left[1:], lived[:-1], atol=1e-6)
        np.testing.assert_allclose(table["ex"] * alive, left, atol=1e-6)
        np.testing.assert_allclose(table["mx"] * lived, died, atol=1e-8)
        assert ((table["ex_lower"] <= table["ex"]) & (table["ex"] <= table["ex_upper"])).all()
