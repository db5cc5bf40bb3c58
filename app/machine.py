"""What this computer has to offer."""

import os

from ..data.errors import InputError

BYTES_PER_RECORD = 150  # at the peak, with some to spare
MOST_RECORDS = 2_000_000_000  # rows are 32-bit


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def refuse_oversized(records: float) -> None:
    if records > MOST_RECORDS:
        raise InputError(f"{records:,.0f} records are more than {MOST_RECORDS:,}. Lower the scale.")
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if records * BYTES_PER_RECORD > memory:
            raise InputError(
                f"{records:,.0f} records need about {records * BYTES_PER_RECORD / 1e9:,.0f} GB, and "
                f"this computer has {memory / 1e9:,.0f} GB. Lower the scale."
            )
