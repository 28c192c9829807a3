"""File permissions that hold also when the tests run as root."""

import os


def as_ordinary_user():
    """Give the words to put before a command, so that it cannot write where the modes forbid."""
    if os.geteuid() != 0:
        return []
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


def make_read_only(folder):
    """Taking the right from the folders is enough to keep files from being made or replaced."""
    _set_mode_of_folders(folder, 0o555)


def make_writable(folder):
    _set_mode_of_folders(folder, 0o755)


def _set_mode_of_folders(folder, mode):
    for parent, _, _ in os.walk(folder):
        os.chmod(parent, mode)
