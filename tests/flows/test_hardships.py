"""Odd files, odd disks and odd servers."""

import errno
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest
from office import empty_office, small_files

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

QUIET = ('calendar.provisional=""', 'calendar.regional=""')


def test_no_inbox_file_stops_a_tick(small, monkeypatch):
    def rename_within_a_folder(source, target):
        if Path(source).parent != Path(target).parent:
            raise OSError(errno.EXDEV, "Invalid cross-device link")

    # Only Linux allows a name that is not UTF-8.
    letter = os.fsdecode(b"\xe9") if sys.platform == "linux" else "é"
    folder = small.folder / "inbox/births"
    small.write(small_files()["births"], folder / f"nascimentos-{letter}.csv")
    # This name is as long as a name may be, which is 255 bytes on most disks.
    small.write("nonsense", folder / f"{letter * (250 // len(os.fsencode(letter)))}.csv")
    monkeypatch.setattr(os, "rename", rename_within_a_folder)
    said = small.set(*QUIET)("tick", "--today", "2020-05-31", code=1)
    assert "nascimentos-é.csv: births, stored" in said.out and "published as release-1" in said.out
    assert not os.listdir(folder) and len(os.listdir(small.folder / "inbox/rejected/births")) == 2


def test_site_clears_what_a_killed_build_left(small):
    (small.folder / ".site-abcd1234/new").mkdir(parents=True)
    (small.folder / ".site-mine1234/notes").mkdir(parents=True)
    small("site")
    assert [path.name for path in small.folder.glob(".site-*")] == [".site-mine1234"]


def test_a_reason_cannot_forge_a_line_of_the_log(small):
    lines = len(small("log").out.splitlines())
    small("publish", "run-1", "--reason", "Fine\n2020-01-01 director approve run-1\x1b[2J")
    log = small("log").out
    assert len(log.splitlines()) == lines + 1 and "\x1b" not in log


def test_a_read_only_workspace_is_audited_and_not_changed(small, monkeypatch):
    small("publish", "run-1")
    small.run("2016-2018", "--stage", "national")
    before = {path: path.read_bytes() for path in small.folder.glob("tabua.*")}
    # The tests may run as root, who can write anywhere.
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    assert "identical" in small("verify").out and "by cause" in small("compare", "run-2", "release-1").out
    assert "is read-only" in small("publish", "run-2", code=2).err
    assert {path: path.read_bytes() for path in small.folder.glob("tabua.*")} == before


@pytest.mark.skipif(os.name == "nt", reason="Windows has drives, not mount points")
@pytest.mark.parametrize("file_system", ["nfs4", "smbfs", "afpfs"])
def test_sqlite_on_a_network_share_is_warned_of(small, monkeypatch, file_system):
    assert "network share" not in small("releases").err
    mounts = [
        SimpleNamespace(mountpoint="/", fstype="ext4"),
        SimpleNamespace(mountpoint=str(small.folder), fstype=file_system),
    ]
    monkeypatch.setattr("psutil.disk_partitions", lambda all: mounts if all else mounts[:1])
    assert f"network share ({file_system})" in small("releases").err


@pytest.mark.system
def test_graduation_is_imported_where_numba_has_no_cache():
    code = "import numba.core.caching as c; c.CacheImpl._locator_classes = []; import tabua.methods.gm_newton"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_servers_own_defaults_change_nothing(postgres, _small_on_postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("TABUA_DATABASE_URL", url := postgres.new_database(like=_small_on_postgres))
    with psycopg.connect(url, autocommit=True) as connection:
        for setting in ("default_transaction_isolation = 'repeatable read'", "DateStyle = 'SQL, DMY'"):
            connection.execute(f"ALTER DATABASE {connection.info.dbname} SET {setting}")
    office = empty_office(tmp_path)
    office("publish", office.run("2017-2019", "--stage", "national")["run"])
    assert "identical" in office("verify").out and office.sql("SHOW transaction_isolation") == [("read committed",)]
