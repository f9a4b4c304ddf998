"""A folder that is being replaced is never lost, even on a system that cannot swap two folders in one step."""

import errno
import os
import shutil
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest
from open_files import held_open
from tabua.outputs import files
from tabua.schemas.errors import InputError, TabuaWarning
from tabua.schemas.file_access import private_folder

DISK_ERROR = OSError(errno.EIO, "Input/output error")


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_swap_atomically", lambda *_: False)
    return folder_with(tmp_path / "site", "live")


def folder_with(folder, text):
    folder.mkdir(parents=True)
    (folder / "index.html").write_text(text)
    return folder


def replace_site(site):
    with files.replacing(site) as new:
        folder_with(new, "next")


def fail_to_rename(monkeypatch, names, error):
    rename = Path.rename

    def failing_rename(source, target):
        if source.name in names:
            raise error
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing_rename)


def assert_only_site_is_left(site, text):
    assert (site / "index.html").read_text(encoding="utf-8") == text
    assert list(site.parent.iterdir()) == [site]


def test_two_renames_replace_the_folder(site):
    replace_site(site)
    assert_only_site_is_left(site, "next")


@pytest.mark.parametrize(("error", "raised"), [(DISK_ERROR, InputError), (KeyboardInterrupt(), KeyboardInterrupt)])
def test_the_old_folder_is_put_back_if_the_second_rename_fails(site, monkeypatch, error, raised):
    fail_to_rename(monkeypatch, ["new"], error)
    with pytest.raises(raised):
        replace_site(site)
    assert_only_site_is_left(site, "live")


def test_an_old_folder_that_cannot_be_put_back_is_kept_and_named(site, monkeypatch):
    fail_to_rename(monkeypatch, ["new", "old"], DISK_ERROR)
    for attempt in (replace_site, files.clear_leftovers):
        with pytest.raises(InputError) as refusal:
            attempt(site)
        (kept,) = site.parent.glob(".site-*/old")
        assert str(kept) in str(refusal.value)
    monkeypatch.undo()
    files.clear_leftovers(site)
    assert_only_site_is_left(site, "live")


@pytest.mark.parametrize("has_empty_folder", [False, True])
def test_a_folder_that_a_killed_process_displaced_is_restored(site, has_empty_folder):
    scratch = folder_with(site.with_name(".site-abcd1234") / "new", "next").parent
    site.rename(scratch / "old")
    if has_empty_folder:
        site.mkdir()
    files.clear_leftovers(site)
    assert_only_site_is_left(site, "live")


def test_a_displaced_folder_is_removed_once_its_successor_is_in_place(site):
    folder_with(site.with_name(".site-abcd1234") / "old", "earlier")
    files.clear_leftovers(site)
    assert_only_site_is_left(site, "live")


def test_a_folder_whose_removal_had_begun_is_never_restored(site, monkeypatch):
    with monkeypatch.context() as killed:
        killed.setattr(files, "remove_folder", lambda _: None)
        replace_site(site)
    shutil.rmtree(site)
    files.clear_leftovers(site)
    assert not list(site.parent.iterdir())


def test_an_output_is_built_in_a_folder_with_ordinary_rights(site, monkeypatch):
    """On Windows, Python gives a folder of mode 0o700 an access list of its own, which the output would inherit."""
    modes = []
    mkdir = os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or mkdir(path, mode))
    replace_site(site)
    assert set(modes) == {0o777}


def test_a_file_that_is_open_for_a_moment_is_replaced(site):
    with ExitStack() as scanner:
        scanner.enter_context(held_open(site / "index.html"))
        threading.Timer(0.2, scanner.close).start()
        files.write_file(site / "index.html", b"next")
    assert_only_site_is_left(site, "next")


def test_no_file_of_a_set_is_replaced_while_one_stays_open(site, short_retries):
    page = site / "index.html"
    with held_open(page):
        with pytest.raises(InputError, match=r"is unchanged\. Another program may have it open"):
            files.write_file(page, b"next")
        with pytest.raises(InputError, match="may have it open"):
            files.write_files({page: b"next", site / "other.html": b"next"})
    assert_only_site_is_left(site, "live")
    assert list(site.iterdir()) == [page]


def test_a_folder_that_stays_in_use_is_kept(site, short_retries):
    with held_open(site), pytest.raises(InputError, match="may have one of its files open"):
        replace_site(site)
    assert_only_site_is_left(site, "live")


def test_a_private_folder_that_cannot_be_deleted_is_named(tmp_path, monkeypatch, short_retries):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with ExitStack() as scanner, pytest.warns(TabuaWarning, match="Delete the folder"), private_folder() as folder:
        for name in ("open.csv", "other.csv"):
            (folder / name).touch()
        scanner.enter_context(held_open(folder / "open.csv"))
    assert os.listdir(folder) == ["open.csv"]


def test_a_page_may_be_kept_under_two_names_that_the_disk_takes_for_one(site):
    for _ in ("r-pt1.html", "r-PT1.html"):
        files.link_or_copy(site / "index.html", site / "kept.html")
    assert (site / "kept.html").read_bytes() == b"live"


def test_no_name_is_one_that_windows_reserves():
    assert files.safe_file_stem("nuts2024") == "nuts2024"
    assert all(files.safe_file_stem(name).startswith(f"{name}_") for name in ("aux", "CON", "Lpt1"))
