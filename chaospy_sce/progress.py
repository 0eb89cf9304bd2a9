"""The progress bar of any long work."""

from typing import Any

from tqdm import tqdm


def progress_bar(progress: bool | None, quiet_seconds: float = 2.0, **options: Any) -> tqdm:
    """A bar that shows always, never, or (for None) once the work has taken `quiet_seconds`."""
    hidden = progress is not None and not progress
    return tqdm(disable=hidden, delay=0 if progress else quiet_seconds, **options)
