"""Progress bars that appear only on long runs."""

from typing import Any


def progress_bar(
    total: int | None, description: str, unit: str, show: bool | None = None, elapsed: float = 0.0
) -> Any:
    """With `show` None, it appears in a terminal or notebook after two seconds of work."""
    from tqdm.auto import tqdm

    return tqdm(
        total=total,
        desc=description,
        unit=f" {unit}",
        unit_scale=(total or 0) > 100_000,
        disable=None if show is None else not show,
        delay=0 if show else max(2 - elapsed, 0),
        leave=False,
    )
