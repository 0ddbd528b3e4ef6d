"""What every numerical layer needs from the machine: compilation, threads, progress and memory."""

from numpy import ndarray as Array

from .compiling import kernel
from .memory import require_memory
from .threads import in_blocks, progress_bar, show_progress, thread_count

__all__ = ["Array", "in_blocks", "kernel", "progress_bar", "require_memory", "show_progress", "thread_count"]
