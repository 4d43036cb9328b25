"""Bytes to text."""

from pathlib import Path

from fbdam_xr.errors import InputError


def read_text(path: Path) -> str:
    try:
        return path.read_bytes().decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path.name}: is not UTF-8 text. Save it as UTF-8.") from error
