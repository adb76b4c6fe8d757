"""A campaign as a Prefect flow, to call, to use as a subflow, or to deploy to a work pool."""

from pathlib import Path
from typing import Any

from sweepless.tasks._quiet import no_telemetry

no_telemetry()

from prefect import flow  # noqa: E402  it reads those settings now

__all__ = ["campaign_flow"]


@flow(name="sweepless", persist_result=False, retries=0)
def campaign_flow(
    campaign: str,
    out: str | None = None,
    runs: int | None = None,
    hours: float | None = None,
    tune: bool = False,
    keep_samples: bool = False,
    retry_failed: bool = False,
    fit_seconds: float | None = None,
) -> Any:
    """Run or resume a campaign. Cancelling the flow run stops its solvers, and loses no result.

    Parameters
    ----------
    campaign : str
        The campaign file, on the machine that runs the flow.
    out : str, optional
        The run folder; by default `out`, beside the campaign file.
    runs, hours, keep_samples, retry_failed, fit_seconds
        As for `sweepless.run`.
    tune : bool, default False
        Look for one design, as `sweepless tune` does.

    Returns
    -------
    dict
        The verdict, as `--json` prints it. A missed target is no failure.
    """
    from sweepless.flows._request import Request
    from sweepless.flows.prefect._flow import flow_body

    paths = Path(campaign), Path(out or Path(campaign).parent / "out")
    return flow_body(Request(*paths, runs, hours, keep_samples, retry_failed, fit_seconds, tune))
