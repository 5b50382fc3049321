"""One self-contained HTML page about a run, or about several side by side."""

from os import PathLike
from pathlib import Path
from typing import Any

from eegedge.data.datasets import as_list
from eegedge.errors import EegEdgeError, UsageError
from eegedge.reports.comparison import comparison_page
from eegedge.reports.one_run import StoredRun, run_page
from eegedge.runtime.model.model_files import latest_run
from eegedge.storage import unused_path, write_atomic


def report(runs: Any = None, out: str | PathLike[str] | None = None, *, force: bool = False) -> Path:
    """Write the page, and return its path.

    Parameters
    ----------
    runs : object
        A run or a bundle, or a list of them to compare. By default it is the latest run.
    out : path, optional
        The HTML file. By default it is a new one in the working folder.
    force : bool
        Replace `out` if it exists.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> eegedge.report("run", "run.html").name
    'run.html'
    """
    target = unused_path(Path("report.html")) if out is None else Path(out)
    if target.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"a report is an HTML file, so name it like {target.stem or 'report'}.html")
    if target.exists() and not force:
        raise EegEdgeError(f"{target} exists; choose another --out, or replace it with --force")
    stored = [StoredRun.at(Path(run)) for run in as_list(runs) or [latest_run()]]
    write_atomic(target, run_page(stored[0]) if len(stored) == 1 else comparison_page(stored))
    return target
