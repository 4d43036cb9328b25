"""Writing that is all or nothing: readers see the old file or the new one, never a part."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fbdam_xr.errors import InputError, quote


class NameTakenError(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: already exists. Remove it, or name a new file.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write, then put it in the place of `path`."""
    path = path.resolve()  # write through a link, do not replace it
    with _scratch_beside(path) as scratch:
        yield scratch
        _flush(scratch)
        if path.exists():
            shutil.copymode(path, scratch)
        scratch.replace(path)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yield a scratch folder to fill, then make it `path`, which must be absent or empty."""
    check_name(path)
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path}: already exists. Name a new or empty folder.")
    path = path.resolve()
    with _scratch_beside(path) as scratch:
        scratch.mkdir()
        yield scratch
        for file in filter(Path.is_file, scratch.rglob("*")):
            _flush(file)
        if path.exists():  # it may be the working directory, so it must stay the same folder
            for file in scratch.iterdir():
                shutil.move(file, path / file.name)
        else:
            scratch.rename(path)


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """As `replacing`, for a `path` that must be absent. Of two writers at once, one is refused."""
    check_name(path)
    if path.exists():
        raise NameTakenError(path)
    with _scratch_beside(target := path.resolve()) as scratch:
        yield scratch
        _flush(scratch)
        try:
            target.touch(exist_ok=False)  # a hard link would fail on a USB stick
        except FileExistsError:
            raise NameTakenError(path) from None
        scratch.replace(target)


def check_name(path: Path) -> None:
    """Even asking whether such a path exists would fail."""
    try:
        path.stat()
    except OSError as error:
        # Windows says only that a name which is too long is not there.
        if error.errno in (errno.ENAMETOOLONG, errno.EINVAL) or len(path.name) > 255:
            raise InputError(
                f"{quote(path.name)}: this system does not allow that name. Shorten it, and leave "
                "out any unusual marks."
            ) from error


def check_writable(path: Path) -> None:
    """Fail now, not after a long solve, if `path` cannot be written."""
    check_name(path)
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"{path}: {folder} is a file, not a folder. Name another path.")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"{path}: no permission to write there. Name another path.")


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    # Hidden and with another ending, so that what a kill leaves behind never matches *.nc.
    scratch = path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex[:12]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
    except OSError as error:
        remedy = "Check that the disk has room and that you may write there."
        if isinstance(error, PermissionError):  # as Windows says of a file that is open
            remedy = "Close it in any program that has it open, and check that you may write there."
        cause = f"could not be written ({error.strerror or error}), and nothing was changed."
        raise InputError(f"{path}: {cause} {remedy}") from error
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        elif scratch.exists():
            scratch.unlink()


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
