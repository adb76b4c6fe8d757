"""On PYTHONPATH, this takes from every Python process what Windows lacks."""

import os
import select
import selectors
import subprocess

for name in ("killpg", "setsid", "getpgid", "getpgrp", "posix_spawnp", "sched_getaffinity"):
    delattr(os, name)
del select.poll, selectors.PollSelector
_start = subprocess.Popen.__init__


def _as_on_windows(self, *arguments, pass_fds=(), start_new_session=False, **options):
    assert not (pass_fds or start_new_session), "not on Windows"
    _start(self, *arguments, **options)


subprocess.Popen.__init__ = _as_on_windows
