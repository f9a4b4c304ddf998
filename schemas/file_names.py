"""Recognise the names that Windows keeps for devices, and that no file or folder can have."""

import re

_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|COM\d|LPT\d)(\..*)?", re.IGNORECASE)


def is_reserved_by_windows(name: str) -> bool:
    """Tell whether a name is a device's. An ending makes no difference, so con.csv is one too."""
    return _DEVICE.fullmatch(name) is not None
