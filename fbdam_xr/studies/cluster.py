"""Tasks on a dask.distributed cluster. Everything travels over its connections, not a disk."""

import pickle
import uuid
import warnings
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError
from importlib import metadata
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import distributed

from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, quote, warn
from fbdam_xr.version import __version__

Key = TypeVar("Key")

SECONDS_TO_CONNECT = 10
SECONDS_PER_WAIT = 0.25  # on Windows, Ctrl-C is only seen between waits


def each(
    task: Callable[[Any, Any], Any], shared: Any, arguments: Mapping[Key, Any], address: str
) -> Generator[tuple[Key, Any], None, None]:
    with _connect(address) as client:
        _check_installs(client, address)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # In the graph and not scattered, so that the scheduler can resend it after any loss.
            data = client.submit(pickle.loads, pickle.dumps(shared), pure=False)
        futures = {
            client.submit(task, data, argument, key=f"fbdam-xr-{uuid.uuid4().hex}"): key
            for key, argument in arguments.items()
        }
        finished: SimpleQueue[distributed.Future] = SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        while futures:
            try:
                future = finished.get(timeout=SECONDS_PER_WAIT)
            except Empty:
                if client.status == "running":
                    continue
                future = next(iter(futures))
            try:
                result = future.result()
            except Exception as error:
                if isinstance(error, CancelledError) or client.status != "running":
                    raise InputError(
                        f"{argument('scheduler')} {address}: the connection was lost. Start the "
                        "scheduler again, then repeat the command."
                    ) from error
                result = error
            key = futures.pop(future)
            future.release()
            yield key, result


def _connect(address: str) -> distributed.Client:
    try:
        # A client without an address would start a cluster of its own.
        address = distributed.comm.normalize_address(address.strip())
        distributed.comm.get_address_host_port(address, strict=True)
        return distributed.Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{argument('scheduler')} {quote(address)}: no scheduler answers there ({error}). "
            "Start one with `dask scheduler`, and give the address that it prints, like "
            "tcp://HOST:8786."
        ) from error


def _check_installs(client: distributed.Client, address: str) -> None:
    """Another version could give other plans, and none would fail every point."""
    found = client.run(metadata.version, "fbdam-xr", on_error="return")
    if not found:
        warn(f"No worker has joined yet. Start one with `dask worker {address}`.")
    try:
        found["the scheduler"] = client.run_on_scheduler(metadata.version, "fbdam-xr")
    except metadata.PackageNotFoundError as error:
        found["the scheduler"] = error
    problems = [
        f"{argument('scheduler')} {address}: {name} has "
        f"{f'fbdam-xr {version}' if isinstance(version, str) else 'no fbdam-xr'}. "
        f"Install version {__version__} there."
        for name, version in found.items()
        if version != __version__
    ]
    if problems:
        raise InputError(*problems)
