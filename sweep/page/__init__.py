"""A sweep as one HTML page. Python gathers the figures, and the scripts in `assets` draw them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray


def report(
    store_or_dataset: "str | os.PathLike[str] | xarray.Dataset", output: str | os.PathLike[str]
) -> Path:
    """Write one HTML file that works offline, as `sweep report` does, and return its path.

    It takes a store, or a sweep's dataset or any selection of it. Raises `SweepError` for a
    mistake or a grid that is too large, and then leaves `output` as it was.
    """
    # Imported here, so that the command line starts quickly.
    from sweep.page.document import document
    from sweep.page.files import checked_dataset, checked_output, save
    from sweep.page.size import check_size

    path, ds = checked_output(output), checked_dataset(store_or_dataset)
    check_size(ds)
    save(document(ds, title=path.stem), path)
    return path
