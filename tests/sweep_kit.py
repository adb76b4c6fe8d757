"""Small networks with closed forms, and files of them written without the product's writers."""

import numpy as np
from hypothesis import HealthCheck, settings

from sweepless.formats.sweeps._sources import read_sources
from sweepless.formats.sweeps._sweep import assemble

F = np.array([1e9, 2e9, 3e9])

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


def s_of_z(z, z0):
    """The textbook S = R^-1/2 (Z - R)(Z + R)^-1 R^1/2."""
    r = np.diag(np.broadcast_to(z0, np.shape(z)[-1]).astype(float))
    return np.linalg.inv(r**0.5) @ (z - r) @ np.linalg.inv(z + r) @ r**0.5


def low_pass(f, inductance_nh, capacitance_pf=1.0, z0=50.0):
    """S of a lossy series inductor followed by a shunt capacitor."""
    s = 2j * np.pi * np.asarray(f)[:, None, None]
    series, shunt = 2 + s * inductance_nh * 1e-9, 1 / (1e-3 + s * capacitance_pf * 1e-12)
    return s_of_z(shunt * np.ones((2, 2)) + series * np.diag([1.0, 0.0]), z0)


def two_port_text(f, s, header="", z0=50):
    rows = (
        " ".join(f"{x:.12g}" for x in [hz, *np.c_[m.T.real.ravel(), m.T.imag.ravel()].ravel()])
        for hz, m in zip(f, s, strict=True)
    )
    return f"{header}# Hz S RI R {z0}\n" + "\n".join(rows) + "\n"


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def write_files(folder, names, headers=None):
    """File k holds low_pass(F, k + 1), by which `files_by_point` knows it again."""
    for index, name in enumerate(names):
        header = headers[index] if headers else ""
        write(folder / f"{name}.s2p", two_port_text(F, low_pass(F, index + 1), header))
    return folder


def sweep_of(*paths, pattern=None, **options):
    return assemble(*read_sources(paths, pattern), **options)


def files_by_point(sweep):
    """The points as dictionaries, in the order of the files that `write_files` made."""
    found = {}
    for sample in sweep.dataset.samples:
        [index] = [k for k in range(30) if np.allclose(sample.s, low_pass(F, k + 1), atol=1e-9)]
        found[index] = sweep.dataset.box.named(sample.point)
    return [found[index] for index in sorted(found)]
