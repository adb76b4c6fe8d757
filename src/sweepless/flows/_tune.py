"""Tuning a campaign from its file."""

import os

from sweepless._arguments import checked_path
from sweepless.design._design import Design, from_tuned
from sweepless.design._on_runs import Tuned
from sweepless.flows._progress import unwatched
from sweepless.flows._request import Request, campaign_file
from sweepless.flows._run import run_request, without_prefect


def tune(
    campaign: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    runs: int | None = None,
    hours: float | None = None,
    keep_samples: bool = False,
    retry_failed: bool = False,
) -> Design:
    """Run the solver until one of its own results meets the campaign's [design], without Prefect.

    With an objective, tolerances or `maximize = "margin"` it goes on while a step promises more.

    Parameters
    ----------
    campaign : str or path
        The campaign file, or the folder that holds campaign.toml.
    out : str or path
        The run folder. It receives the solved points, the design's response, design-model.h5 and
        report.html. A later call goes on from there.
    runs, hours, keep_samples, retry_failed : optional
        As for `run`.

    Returns
    -------
    Design
        The best run, with the number of `runs` and a local `model`.

    Raises
    ------
    InputError
        If the campaign file or an argument is wrong.
    SweeplessError
        If the work fails.

    Examples
    --------
    >>> import sweepless
    >>> design = sweepless.tune("campaign.toml", "tuned")
    >>> design.met, design.stop
    (True, 'target')
    """
    paths = campaign_file(checked_path(campaign, "campaign")), checked_path(out, "out")
    request = Request(*paths, runs, hours, keep_samples, retry_failed, tune=True)
    tuned = run_request(request, without_prefect, unwatched)
    assert isinstance(tuned, Tuned)
    return from_tuned(tuned)
