"""A campaign that ends with one design and not with a model, on the same loop and store."""

from dataclasses import dataclass
from functools import cached_property

from sweepless.campaign._settings import Settings
from sweepless.design._on_runs import Tuned
from sweepless.flows._job import Job
from sweepless.flows._solved import modal_ports
from sweepless.formats._exports import write_sample
from sweepless.modeling.model._model import waveguide_note
from sweepless.modeling.model._result import Result
from sweepless.samples._samples import Dataset
from sweepless.sampling.tuning._sampler import Tuner


@dataclass(frozen=True)
class TuneJob(Job):
    """The folder's model and its verdict, if `run` made any, stay as they are."""

    origin = "tune"

    @staticmethod
    def check(campaign: Settings) -> None:
        _ = campaign.aim

    @cached_property
    def sampler(self) -> Tuner:
        f = self.campaign.frequency.grid()
        tuner = Tuner(self.plan, self.campaign.aim, (f[0], f[-1]), self.ledger.foreign_points)
        self.ledger.replay(tuner)
        return tuner

    def last_result(self) -> Result | None:
        return self.folder.design()

    def _saved(self, state: str) -> Result | None:
        return self.folder.design(state)

    def _save(self, result: Result, state: str) -> None:
        assert isinstance(result, Tuned)
        self.folder.forget_design()
        for stored in self.ledger.samples if result.parameters else ():
            if stored.values.items() <= (result.parameters or {}).items():
                box, path = self.plan.box, self.folder.path / f"design.s{len(stored.z0)}p"
                comments = ["The best run of tune", waveguide_note(modal_ports([stored]))]
                write_sample(path, Dataset(box, ()), stored.sample(box), comments)
        self.folder.save_design(result, state)

    def _state(self) -> str:
        return self.ledger.digest(super()._state(), self.campaign.aim)
