"""Dask workers as jobs of a batch system: one worker, and one solver run at a time, in each."""

import builtins
import shlex
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from urllib.parse import urlsplit

from sweepless._errors import InputError, SweeplessError
from sweepless.campaign._tables import Execution
from sweepless.flows._hosts import LOOPBACK, cache_folder, is_loopback
from sweepless.flows._progress import log
from sweepless.flows.clusters._systems import SYSTEMS
from sweepless.solvers.process._supervisor import CORES, tail
from sweepless.storage._verdict import counted
from sweepless.tasks._quiet import QUIET

_JOBQUEUE_RUNNER = "dask_jobqueue.runner"
_SECONDS_BETWEEN_QUERIES = 10.0
_UNCONNECTED_ROUNDS = 2
_OLD_NAMES = {"worker_extra_args": "extra", "job_script_prologue": "env_extra"}
_OLD_NAMES |= {"job_extra_directives": "job_extra"}
_SET_HOST = "Set [execution] host to an address of this machine that the nodes can reach"


class BatchJobs:
    """Keeps `count` jobs queued or running. Refuses at once if they could not reach us."""

    def __init__(
        self, execution: Execution, count: int, security: Any, out: Path, api_url: str | None
    ) -> None:
        self._execution, self._count, self._security = execution, count, security
        self._logs = out.resolve() / "jobs"
        self._cluster: Any = None
        self._ended_unconnected, self._refusal = 0, False
        self._queried = time.monotonic()
        self._check_reach(api_url)

    @contextmanager
    def submitted(self) -> Iterator[str]:
        """The scheduler's address. Leaving cancels the jobs."""
        runner, host = self._execution.runner, self._execution.host or LOOPBACK
        cluster_class = _cluster_class(runner)
        try:
            self._cluster = cluster_class(**self._options(host))
        except (TypeError, ValueError, RuntimeError) as error:
            cause = str(error).strip().partition("\n")[0].partition(" Very likely")[0]
            raise InputError(f"[execution] does not suit {runner}: {cause}") from None
        try:
            self._fill_up()
            log.info(f"Submitted {counted(self._count, f'{runner} job')}.")
            yield self._cluster.scheduler_address
        finally:
            # Last of all, Dask asserts that no job object is left; a traceback may hold one.
            with suppress(AssertionError):
                self._cluster.close()

    def tend(self, connected: int) -> None:
        """Replace jobs that have ended. Call it now and then with the number of live workers."""
        if connected:
            self._ended_unconnected = 0
        if connected >= self._count or time.monotonic() < self._queried + _SECONDS_BETWEEN_QUERIES:
            return
        self._queried = time.monotonic()
        if ended := self._ended_jobs():
            self._ended_unconnected += len(ended)
            if self._ended_unconnected > _UNCONNECTED_ROUNDS * self._count:
                raise SweeplessError(self._why_jobs_end(list(ended.values())[-1]))
            log.warning(f"Job {', '.join(ended.values())} ended; submitting another.")
            self._cluster.sync(self._cluster.scale_down, list(ended))
        try:
            self._fill_up()
        except InputError as error:  # it took such jobs before, so it may be busy
            if not self._refusal:
                log.warning(f"{error} Trying again now and then.")
            self._refusal = True
        else:
            self._refusal = False

    def _fill_up(self) -> None:
        async def all_submitted() -> None:
            await self._cluster
            for job in list(self._cluster.workers.values()):
                await job  # the cluster alone would swallow a refusal

        self._cluster.scale(jobs=self._count)
        try:
            self._cluster.sync(all_submitted)
        except (OSError, RuntimeError, ValueError) as error:
            cause = " ".join(str(error).rpartition("stderr:")[2].split())
            raise InputError(f"[execution] {self._execution.runner} took no job: {cause}") from None

    def _options(self, host: str) -> dict[str, Any]:
        execution, own = self._execution, dict(self._execution.options)
        options: dict[str, Any] = {
            "name": "sweepless",
            "job_name": "sweepless",
            "death_timeout": 60,
        }
        options |= execution.model_dump(include={"queue", "walltime"}, exclude_none=True)
        if execution.account:
            options[SYSTEMS[execution.runner].account] = execution.account
        for key in ("cores", "memory"):
            site = None if key in execution.model_fields_set else self._site(key)
            options[key] = site or getattr(execution, key)
        # A nanny would set OMP_NUM_THREADS=1 for the solver too.
        options |= {"processes": 1, "nanny": False, "silence_logs": False}
        options |= {"security": self._security, "protocol": "tls://"}
        if not (execution.tls or self._site("shared_temp_directory")):
            cache_folder().mkdir(parents=True, exist_ok=True)
            options["shared_temp_directory"] = str(cache_folder())  # the key goes there, unreadable
        site = {
            k: v for k, v in (self._site("scheduler_options") or {}).items() if k != "interface"
        }
        scheduler = {"host": host, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
        options["scheduler_options"] = site | scheduler | own.pop("scheduler_options", {})
        lists = self._list_options(host, own.get("cores", options["cores"]))
        if execution.runner == "htcondor":
            del lists["job_extra_directives"]
        for key, ours in lists.items():
            if not isinstance(given := own.pop(key, []), list):
                raise ValueError(f"options.{key} must be a list")
            options[key] = [*ours, *(self._site(key) or self._site(_OLD_NAMES[key]) or ()), *given]
        options |= own
        return options | SYSTEMS[execution.runner].adapted(options, self._site)

    def _site(self, key: str) -> Any:
        """What jobqueue.yaml says. An argument would replace it, so ours must include it."""
        import dask

        section = self._execution.options.get("config_name", self._execution.runner)
        return dask.config.get(f"jobqueue.{section}.{key.replace('_', '-')}", None)

    def _list_options(self, host: str, cores: int) -> dict[str, list[str]]:
        worker = ["--nthreads", "1", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        worker += ["--host", host] if is_loopback(host) else []  # else Dask listens everywhere
        prologue = [f"export {name}={value}" for name, value in QUIET.items()]
        prologue += ["export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES=[]", f"export {CORES}={cores}"]
        directives, logs = (
            [],
            self._execution.options.get("log_directory") or self._site("log_directory"),
        )
        if self._execution.runner == "slurm" and not logs:
            # Slurm fails a job whose output file it cannot open, as on a node without our disk.
            self._logs.mkdir(exist_ok=True)
            logs, directives = shlex.quote(str(self._logs)), ["--output=/dev/null"]
            prologue = [f'[ -w {logs} ] && exec >{logs}/"$SLURM_JOB_ID".log 2>&1', *prologue]
        return {
            "worker_extra_args": worker,
            "job_script_prologue": prologue,
            "job_extra_directives": directives,
        }

    def _check_reach(self, api_url: str | None) -> None:
        host, runner = self._execution.host, self._execution.runner
        if runner != "slurm" and host is None:
            raise InputError(f"{_SET_HOST}: {runner} jobs must call back to it.")
        if runner == "slurm":
            nodes = self._other_nodes()
            elsewhere = f"the node {nodes[0]}" if nodes else None
        else:
            elsewhere = None if is_loopback(host or LOOPBACK) else "other machines"
        api_is_local = api_url and is_loopback(urlsplit(api_url).hostname or "")
        if elsewhere and is_loopback(host or LOOPBACK):
            servers = "the Prefect API or the scheduler" if api_is_local else "the scheduler"
            raise InputError(
                f"Jobs on {elsewhere} could not reach {servers} on this machine's loopback "
                f"address. {_SET_HOST}. No job was queued."
            )
        if elsewhere and api_is_local:
            raise InputError(
                f"Jobs on {elsewhere} could not reach the Prefect API at {api_url}. Set "
                "PREFECT_API_URL to an address that they can reach, unset it, or run with "
                "--no-prefect. No job was queued."
            )

    def _other_nodes(self) -> list[str]:
        partition = ["--partition", queue] if (queue := self._execution.queue) else []
        try:
            names = _slurm("sinfo", "--Node", "--format=%n", *partition)
        except FileNotFoundError:
            raise InputError(
                '[execution] runner = "slurm", but this machine has no `sinfo`. '
                "Run sweepless on a login node."
            ) from None
        except subprocess.SubprocessError as error:
            said = getattr(error, "stderr", None) or error
            raise SweeplessError(f"Slurm does not answer: {str(said).strip()}") from None
        here = {"localhost", socket.gethostname().partition(".")[0]}
        return [name for name in names if name.partition(".")[0] not in here]

    def _ended_jobs(self) -> dict[str, str]:
        """Job ids by worker name. Dask alone misses a job that ends before it has connected."""
        jobs = {name: job.job_id for name, job in self._cluster.workers.items() if job.job_id}
        has_ended = SYSTEMS[self._execution.runner].has_ended
        if self._execution.runner != "slurm":
            return {name: job_id for name, job_id in jobs.items() if has_ended(job_id)}
        try:  # one query for all, which spares the controller
            queued = _slurm("squeue", "--me", "--all", "--format=%i")
        except subprocess.SubprocessError:
            return {}  # it is busy; ask again later
        return {name: job_id for name, job_id in jobs.items() if job_id not in queued}

    def _why_jobs_end(self, job_id: str) -> str:
        path = self._logs / f"{job_id}.log"
        lines = tail(path).strip().splitlines()[-8:]
        cause = f"The end of {path}:" if lines else f"See the output of job {job_id}."
        said = (
            "Jobs keep ending before their worker is up. The nodes must see our Python, and the "
            f"key in {self._cluster.shared_temp_directory or '[execution] tls'}. {cause}"
        )
        return "\n  | ".join([said, *lines])


def _cluster_class(runner: str) -> Any:
    if _JOBQUEUE_RUNNER not in sys.modules:
        _load_without_signal_handler()
    import dask_jobqueue

    return getattr(dask_jobqueue, SYSTEMS[runner].cluster)


def _load_without_signal_handler() -> None:
    """That module, unused here, sets a handler that ends Ctrl-C with status 0.

    Off the main thread, setting it fails. So the module alone gets a `signal` that sets none.
    """
    package = find_spec("dask_jobqueue")
    spec = package and PathFinder.find_spec(_JOBQUEUE_RUNNER, package.submodule_search_locations)
    if not (spec and spec.loader):
        return
    inert = SimpleNamespace(**{**vars(signal), "signal": lambda *_: None})

    def importing(name: str, *arguments: Any) -> Any:
        return inert if name == "signal" else __import__(name, *arguments)

    module = module_from_spec(spec)
    vars(module)["__builtins__"] = {**vars(builtins), "__import__": importing}
    spec.loader.exec_module(module)
    sys.modules[spec.name] = module


def _slurm(*command: str) -> list[str]:
    arguments = [*command, "--noheader"]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=60, check=True)
    return done.stdout.split()
