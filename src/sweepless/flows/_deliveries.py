"""Drives a session with the `files` kind: take up what is there, and list what is lacking."""

from sweepless.flows._progress import log
from sweepless.flows._session import Session
from sweepless.modeling.model._result import Result
from sweepless.solvers._files import FilesSolver
from sweepless.storage._verdict import counted


def exchange(session: Session, solver: FilesSolver) -> Result:
    delivery, contains = solver.delivered(), session.ledger.setup.contains
    for note in delivery.notes:
        log.warning(note)
    inside = (sample for sample in delivery.samples if contains(session.box.named(sample.point)))
    if taken := session.take_up(inside):
        log.info(f"Took up {counted(taken, 'new file')}.")
    saved = session.saved_verdict()
    points = session.requested if saved else session.requests()
    listed = f"the {counted(len(points), 'point')} listed in {solver.request(points)}"
    return saved or session.verdict(advice=f"Waiting for files: simulate {listed}, then run again.")
