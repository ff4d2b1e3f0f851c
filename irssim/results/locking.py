"""Keeping two live runs off one result, also on file systems whose locks fail or are local.

A run takes the system's lock where there is one, and always a lease: a file that it keeps touching.
A lease that has stood still is taken over, so a killed run on another node locks nobody out.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

from irssim.errors import InputError, RunError
from irssim.results.files import usable

LEASE_SECONDS = 10.0


@contextmanager
def exclusive(path: Path) -> Iterator[Callable[[], None]]:
    """Hold the right to write `path`. The function yielded raises if that has been lost since."""
    real = usable(path)
    lock = FileLock(real.with_name(f".{real.name}.lock"), fallback_to_soft=False)
    lease = SoftFileLease(
        real.with_name(f".{real.name}.lease"),
        lease_duration=LEASE_SECONDS,
        heartbeat_interval=LEASE_SECONDS / 10,
    )

    def confirm() -> None:
        with suppress(OSError):
            if (lease.token or "?") in Path(lease.lock_file).read_text(errors="replace"):
                return
        raise RunError(
            f"{lease.lock_file} was removed, or another run took it over while this one stood "
            f"still. Nothing more was written to {path}."
        )

    with ExitStack() as held:
        try:
            try:
                held.enter_context(lock.acquire(timeout=0))
            except Timeout:
                raise
            except OSError:  # NFS and Lustre may have no locks; the lease meets any other fault
                pass
            held.enter_context(lease.acquire(timeout=1.3 * LEASE_SECONDS))
        except Timeout as busy:
            raise InputError(
                f"another run is writing {path}, and holds {busy.lock_file}. "
                "Wait for it, or use -o."
            ) from None
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}") from error
        yield confirm
