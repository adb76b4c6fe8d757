"""`sweepless tune`."""

from sweepless.cli import _run
from sweepless.cli._output import JsonFlag


def command(
    campaign: _run.CampaignPath,
    out: _run.OutFolder = None,
    runs: _run.Runs = None,
    hours: _run.Hours = None,
    no_prefect: _run.NoPrefect = False,
    keep_samples: _run.KeepSamples = False,
    retry_failed: _run.RetryFailed = False,
    as_json: JsonFlag = False,
) -> None:
    """Run the solver until a result meets the campaign's [design]."""
    limits = runs, hours, keep_samples, retry_failed, None
    _run.carry_out("tune", campaign, out, limits, no_prefect, as_json)
