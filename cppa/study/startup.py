"""Less time at the start and the end of each process of a study."""

import atexit
import gc

# Python looks for garbage after every 700 new objects. Importing NumPy, SciPy and Polars makes some
# hundreds of thousands that all live on, so those searches find nothing.
OBJECTS_BETWEEN_COLLECTIONS = 100_000


def collect_garbage_rarely() -> None:
    """Search for garbage less often, and not at all on exit, when the system takes all memory."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
