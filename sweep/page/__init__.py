"""A sweep as one HTML page. Python gathers the figures, and the scripts in `assets` draw them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray


def report(
    store_or_dataset: "str | os.PathLike[str] | xarray.Dataset", output: str | os.PathLike[str]
) -> Path:
    """Write one HTML file that works offline, as `sweep report` does.

    The report of a search opens on its question and its answer.

    Parameters
    ----------
    store_or_dataset
        A store, a sweep's dataset, or any selection of that. For a search, give its store or what
        `analysis.open_sweep` returns for it.
    output
        A file that ends in .html. Its name is the page's title.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    SweepError
        For a mistake, or a grid that is too large. `output` is then left as it was.

    Examples
    --------
    >>> study = {"arrivals": "poisson(1)", "grid": {"rho": [0.5, 0.75]}}
    >>> ds = sweep.submit(study, progress=False)
    >>> sweep.report(ds, "waits.html").name
    'waits.html'
    """
    # Imported here, so that the command line starts quickly.
    from sweep.page.document import document
    from sweep.page.files import checked_dataset, checked_output, save
    from sweep.page.size import check_size

    path, ds = checked_output(output), checked_dataset(store_or_dataset)
    check_size(ds)
    save(document(ds, title=path.stem), path)
    return path
