"""`sweepless tune`."""

from sweepless.cli import _run
from sweepless.cli._output import Reply
from sweepless.flows._request import Request


def command(
    campaign: _run.CampaignPath,
    out: _run.OutFolder = None,
    runs: _run.Runs = None,
    hours: _run.Hours = None,
    no_prefect: _run.NoPrefect = False,
    keep_samples: _run.KeepSamples = False,
    retry_failed: _run.RetryFailed = False,
) -> Reply:
    """Run the solver until a result meets the campaign's [design]."""
    folder = out or _run.default_folder(campaign)
    request = Request(campaign, folder, runs, hours, keep_samples, retry_failed, tune=True)
    return _run.carry_out(request, _run.command_line("tune", campaign, out), no_prefect)
