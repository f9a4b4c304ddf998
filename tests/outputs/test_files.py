"""A folder that is being replaced is never lost, even on a system that cannot swap two folders in one step."""

import errno
from pathlib import Path

import pytest
from tabua.outputs import files
from tabua.schemas.errors import InputError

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
        killed.setattr(files.shutil, "rmtree", lambda *_, **__: None)
        replace_site(site)
    files.shutil.rmtree(site)
    files.clear_leftovers(site)
    assert not list(site.parent.iterdir())
