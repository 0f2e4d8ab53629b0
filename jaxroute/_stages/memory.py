"""Give freed memory back to the system between the phases of a long program."""

import ctypes
import gc
import sys

MANY_INSTRUCTIONS = 1 << 18  # a shorter program leaves too little behind to be worth it


def release_memory(instructions: int) -> None:
    """glibc keeps what a thread has freed for that thread, so lowering's memory would be of no use to routing."""
    if instructions >= MANY_INSTRUCTIONS and sys.platform == "linux":
        gc.collect()
        if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
            trim(0)
