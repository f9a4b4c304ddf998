"""Keep a file open as another program would, with the effects that this has on Windows."""

import errno
import os
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch


def _refusing(function, file):
    def refuse_or_call(*paths, **options):
        for path in paths:
            # `shutil.rmtree` names a file relative to its folder.
            is_named_in_folder = options.get("dir_fd") is not None and path == file.name
            if is_named_in_folder or file.is_relative_to(path):
                raise PermissionError(errno.EACCES, "The file is being used by another process")
        return function(*paths, **options)

    return refuse_or_call


@contextmanager
def held_open(file: Path):
    """Let nobody rename, replace or delete a file, or rename a folder that holds it.

    On Windows the file is really opened. The refusals are imitated elsewhere, and for a folder, which Wine lets go.
    """
    with ExitStack() as stack:
        if os.name == "nt" and file.is_file():
            stack.enter_context(file.open("rb"))
        else:
            for name in ("rename", "replace", "unlink"):
                stack.enter_context(patch.object(os, name, _refusing(getattr(os, name), file)))
        yield
