"""NetCDF files of inputs and runs: compressed, versioned and written atomically."""

import hashlib
import io
import itertools
import json
import math
import os
import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from fbdam_xr.errors import InputError, quote, warn
from fbdam_xr.files.atomic import NameTakenError, check_name, check_writable, new_file, replacing
from fbdam_xr.files.settings import MOST_ARRAY_VALUES, MOST_NETCDF_VALUES, check_limit

FORMAT_VERSION = 3  # a file of an earlier version is one of this version as it stands
_ONE_AT_A_TIME = threading.RLock()  # HDF5 is not safe for threads
ON_WINDOWS = os.name == "nt"
_SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def as_published(data: xr.Dataset) -> xr.Dataset:
    """In a run that users see, `members` is a coordinate, so any array can be grouped by it."""
    return data.set_coords("members") if is_run(data) and "members" in data.data_vars else data


def as_used(data: xr.Dataset) -> xr.Dataset:
    """Our own code has every figure among the data variables."""
    return data.reset_coords("members") if "members" in data.coords else data


def is_netcdf(path: Path) -> bool:
    if path.suffix.lower() in (".nc", ".nc4"):
        return True
    with path.open("rb") as file:
        return file.read(8).startswith(_SIGNATURES)


def read(
    path: Path, only: Collection[str] | None = None, *, with_columns: bool = True
) -> xr.Dataset:
    """The file in memory, with text as Python strings: whole, or `only` some of its arrays."""
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else "no such file"
        raise InputError(f"{path}: {cause}. Name a NetCDF file.")
    return from_bytes(None, path, only, with_columns=with_columns)


def from_bytes(
    content: bytes | None,
    path: Path,
    only: Collection[str] | None = None,
    *,
    with_columns: bool = True,
) -> xr.Dataset:
    """`path` is where they came from, or with no `content` the file to read."""
    try:
        with _opened(content := content or _content(path)) as file:
            _check_size(path, file, content)
            data = _whole(file) if only is None else _part(file, only, with_columns)
    except InputError:
        raise
    except (
        OSError,
        RuntimeError,
        ValueError,
        KeyError,
        AttributeError,
        TypeError,
        IndexError,
    ) as error:
        raise InputError(
            f"{path}: not a NetCDF file, or one that is damaged or cut short "
            f"({getattr(error, 'strerror', None) or error}). Copy it again from its source."
        ) from error
    version = data.attrs.get("format_version", FORMAT_VERSION)
    if not isinstance(version, int | np.integer) or version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this fbdam-xr reads up to "
            f"{FORMAT_VERSION}. Upgrade fbdam-xr."
        )
    data.attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in data.attrs.items()}
    if only is not None:
        return data
    text = {k: v.astype(object) for k, v in data.variables.items() if v.dtype.kind == "U"}
    labels = {name: text.pop(name) for name in data.coords if name in text}
    return as_used(data.assign_coords(labels).assign(text).drop_encoding())


def _whole(file: netCDF4.Dataset) -> xr.Dataset:
    """xarray's reader asks for each array's filters, which on Windows is slow and leaks memory."""
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    arrays = {n: xr.Variable(v.dimensions, v[...], v.__dict__) for n, v in file.variables.items()}
    store = xr.backends.InMemoryDataStore(arrays, file.__dict__)
    data = xr.open_dataset(store, decode_times=False, decode_timedelta=False).load()
    data.set_close(None)
    return data


def _part(file: netCDF4.Dataset, names: Collection[str], with_columns: bool) -> xr.Dataset:
    """We store nothing that needs decoding, and xarray's would take most of the time."""
    file.set_auto_maskandscale(False)
    holders = [file, *file.variables.values()] if with_columns else []
    columns = [name for each in holders for name in each.__dict__.get("coordinates", "").split()]

    def variables(wanted: Collection[str]) -> dict[str, xr.Variable]:
        return {
            name: xr.Variable(own.dimensions, own[...], own.__dict__, fastpath=own.ndim > 0)
            for name, own in file.variables.items()
            if name in wanted
        }

    return xr.Dataset(
        variables(names), variables({*file.dimensions, *columns} - {"members"}), file.__dict__
    )


def _content(path: Path) -> bytes:
    with path.open("rb") as stream:
        if not stream.read(8).startswith(_SIGNATURES):
            raise OSError("it does not begin as one")
        stream.seek(0)
        return stream.read()


@contextmanager
def _opened(content: bytes) -> Iterator[netCDF4.Dataset]:
    """From memory. By its path, a file that the user also has open crashes netCDF4 (issue 1444).

    It holds xarray's lock too, as dask may be writing a history while it reads the next run.
    """
    with _ONE_AT_A_TIME, NETCDF4_PYTHON_LOCK, netCDF4.Dataset("in-memory", memory=content) as file:
        yield file


def _check_size(path: Path, file: netCDF4.Dataset, content: bytes) -> None:
    """A small compressed file can stand for any amount of memory."""
    sizes = {name: math.prod(variable.shape) for name, variable in file.variables.items()}
    for name, size in sizes.items():
        check_limit(path, size, MOST_ARRAY_VALUES, f"values in {quote(name)}", "Split the case.")
    check_limit(path, sum(sizes.values()), MOST_NETCDF_VALUES, "values", "Split the case.")
    if file.data_model in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"):
        # netCDF4 would read zeros past the end of one that is cut short.
        from scipy.io import netcdf_file

        netcdf_file(io.BytesIO(content), mmap=False)


def write(data: xr.Dataset, path: Path) -> Path:
    """Replace at most a run by a run, or a sweep by a sweep. Returns where it went.

    A run that may not take the place of another is saved beside it.
    """
    if not is_run(data):
        check_target(path, data.attrs.get("kind"))
        return _write(data, path, replace=path.exists())
    check_writable(path)
    if _supersedes(data, attributes(path) or {}):
        return _write(data, path, replace=True)
    beside = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    for saved in itertools.chain([path], beside):
        with suppress(NameTakenError):
            _write(data, saved, replace=False)
            break
    if saved != path:
        warn(f"{path} holds a run that must not be lost, so the new one is {saved}.")
    return saved


def _supersedes(run: xr.Dataset, stored: dict[str, Any]) -> bool:
    """An amended run only ever takes a free name, so none can appear where we are replacing."""
    if stored.get("kind") != "run" or "amends" in stored or "amends" in run.attrs:
        return False
    usable = ("optimal", "feasible")
    return run.attrs["status"] in usable or stored.get("status") not in usable


def overwrite(data: xr.Dataset, path: Path) -> Path:
    """For a file that is ours to keep, whatever it holds."""
    return _write(data, path, replace=True)


def _write(data: xr.Dataset, path: Path, *, replace: bool) -> Path:
    with (replacing if replace else new_file)(path) as scratch:
        try:
            if str(scratch).isascii() or not ON_WINDOWS:
                _stored(data, scratch)
            else:  # netCDF4 cannot open such a path there (its issue 1482)
                scratch.write_bytes(to_bytes(data))
        except RuntimeError as error:  # how netCDF4 reports a full disk
            raise OSError(str(error)) from error
    return path


def to_bytes(data: xr.Dataset) -> bytes:
    return bytes(_stored(data, None))


def _stored(data: xr.Dataset, path: Any) -> Any:
    data = as_published(data).drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
    encoding = {
        name: {"zlib": True, "complevel": 1, "shuffle": False, "fletcher32": True}
        for name, variable in data.variables.items()
        if variable.ndim and variable.dtype.kind in "fiub"
    }
    with _ONE_AT_A_TIME:
        return data.to_netcdf(path, engine="netcdf4", encoding=encoding)


def is_run(data: xr.Dataset) -> bool:
    return data.attrs.get("kind") == "run"


def check_target(path: Path, kind: str | None) -> None:
    check_name(path)
    replaces = kind in ("run", "sweep")
    if path.exists() and not (replaces and kind_of(path) == kind):
        cause = f"exists and is not a {kind}" if replaces else "already exists"
        raise InputError(f"{path}: {cause}, so it will not be overwritten. Name another file.")
    if "amends" in (attributes(path) or {}):
        raise InputError(
            f"{path}: records what was handed out, so it will not be overwritten. Name another "
            "file. To add to that record, amend it."
        )
    check_writable(path)


def fingerprint(data: xr.Dataset, names: Iterable[str]) -> str:
    """SHA-256 of the named variables, the same before and after a trip through a file."""
    digest = hashlib.sha256()
    for name in sorted(names):
        variable = data.variables[name]
        variable = variable.transpose(*sorted(map(str, variable.dims)))
        digest.update(json.dumps([name, variable.dims, variable.shape]).encode())
        if variable.dtype.kind in "fiub":
            values = variable.values.astype("<f8") + 0.0  # −0 and 0 are one number
            values = np.where(np.isnan(values), np.nan, values)  # and so is every NaN
            digest.update(np.ascontiguousarray(values).data)
        else:
            digest.update(json.dumps(variable.values.tolist()).encode())
    return digest.hexdigest()


def attributes(path: Path) -> dict[str, Any] | None:
    """Without reading the arrays. None if the file cannot be read."""
    if not path.is_file():
        return None
    try:
        with _opened(_content(path)) as file:
            return dict(file.__dict__)
    except (OSError, RuntimeError):
        return None


def kind_of(path: Path) -> str | None:
    """`run` or `sweep`, for a file of results that we wrote."""
    attrs = attributes(path) or {}
    return attrs.get("kind") if "fbdam_xr_version" in attrs else None
