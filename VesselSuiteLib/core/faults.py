"""Failures of the computer, as opposed to bad input and to bugs, and what to say about them."""

import errno
import re
import sys

# How C++ libraries, the loader and the thread module say that they got no memory.
_NO_MEMORY = re.compile(
    r"bad_alloc|failed to allocate memory|failed to map segment|can't start new thread", re.I
)
_NO_SPACE = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)}


def is_out_of_memory(error: BaseException) -> bool:
    """Tell a lack of memory, whichever library reports it."""
    if isinstance(error, OSError) and error.errno is not None:
        return error.errno == errno.ENOMEM
    if isinstance(error, RuntimeError | ImportError | OSError):
        before = error.__context__  # llvmlite and numpy wrap the loader's words in their own.
        return bool(_NO_MEMORY.search(str(error)) or (before and is_out_of_memory(before)))
    return isinstance(error, MemoryError)


def is_disk_full(error: BaseException) -> bool:
    """Tell a write that a full disk, a quota or a limit on file sizes has stopped."""
    return isinstance(error, OSError) and error.errno in _NO_SPACE


def describe_fault(error: BaseException) -> str | None:
    """Give the cause and the remedy in one line, or None if the computer is not at fault."""
    if is_out_of_memory(error):
        return "There is not enough memory. Crop the image, or run less at the same time."
    if isinstance(error, ModuleNotFoundError) and error.name:
        return f"The Python module {error.name} is missing. Install VesselSuite again, with pip."
    if isinstance(error, UnicodeEncodeError) and sys.getfilesystemencoding() != "utf-8":
        return f"This system's locale lacks letters of {error.object}. Set PYTHONUTF8=1."
    if not isinstance(error, OSError) or not error.strerror:
        return None
    cause = f"{error.strerror}: {error.filename}." if error.filename else f"{error.strerror}."
    remedy = " Make room for temporary files (TMPDIR) and compiled code (NUMBA_CACHE_DIR)."
    return cause + remedy if is_disk_full(error) else cause
