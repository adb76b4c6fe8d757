"""What a campaign's stored runs add to the sampler's verdict."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from sweepless.flows._ledger import Ledger
from sweepless.flows._solved import modal_ports
from sweepless.modeling.assess._hidden import hidden_errors
from sweepless.modeling.model._parametric import waveguide_note
from sweepless.modeling.model._result import Result
from sweepless.samples._goal import decibels
from sweepless.storage._verdict import counted


def added_to(result: Result, ledger: Ledger, has_flags: bool) -> Result:
    """`has_flags` says that a command runs the campaign, and not a notebook."""
    notes, model = list(_notes(ledger, result.met)), result.model
    if failed := len(ledger.failures):
        remedy = "Run with --retry-failed" if has_flags else "Solve one yourself and tell it"
        notes.append(
            f"Failed: {counted(failed, 'point')}, recorded with the log in the folder `failures`. "
            f"{remedy} to try again."
        )
    if ports := modal_ports(ledger.samples):
        notes.append(f"{waveguide_note(ports)}.")
        model = model and replace(model, waveguide_ports=ports)
    if model:
        samples = [stored.sample(ledger.box) for stored in ledger.samples]
        notes += hidden_errors(model, samples, ledger.setup.goal)
    return replace(result, model=model, notes=(*result.notes, *notes))


def _notes(ledger: Ledger, met: bool) -> Iterator[str]:
    samples, setup = ledger.samples, ledger.setup
    warnings = Counter(text for sample in samples for text in sample.warnings)
    yield from (f"At {counted(count, 'point')}: {text}" for text, count in warnings.items())
    errors = (float(sample.extras.get("truncation_error", 0)) for sample in samples)
    if coarse := [error for error in errors if error > setup.goal.error]:
        yield (
            f"The records of {counted(len(coarse), 'point')} are only good to "
            f"{decibels(max(coarse)):.0f} dB, and so is the model. If they were stopped early "
            "for a looser target, run the campaign in a new folder."
        )
    if imported := sum(sample.origin == "imported" for sample in samples):
        yield f"The runs include {counted(imported, 'point')} that you had before."
    if not met and (kept := sum(s.fingerprint not in ("", setup.fingerprint) for s in samples)):
        yield (
            f"The runs include {counted(kept, 'point')} from before the solver changed. If the "
            "change affects the results, no model can fit both: start in a new folder."
        )
