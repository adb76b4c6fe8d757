"""Small files that ask for much, and a seeded fuzzer. As a program, it runs them under a cap."""

import json
import random
import resource
import signal
import sys
import time
import warnings
from pathlib import Path

import h5py
import numpy as np
from made_models import KINDS, made_model
from sweep_kit import F, low_pass, sweep_of, two_port_text

import sweepless
from sweepless.storage import _hdf5
from sweepless.storage._model_file import save_model

TOUCHSTONE = two_port_text(F, low_pass(F, 1), "! Variables:\n!  w = 3mm\n! L: 2 nH\n")
BLOCK = "BEGIN ACDATA\n# GHz S RI R 50\n% F n11x\n\tn11y\n1 0.1 0.2\n2 0.3 0.1\nEND\n"
SEGMENT = "SEG_LIST_BEGIN\nSEG 1e9 2e9 {}\nSEG_LIST_END\n"
CITI = "CITIFILE A.01.00\nNAME a\nVAR freq MAG {}\nDATA S[1,1] RI\n"
SEEDS = {
    "a.s2p": TOUCHSTONE,
    "a.ts": "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 1\n[Number of Frequencies] 2\n"
    "[Reference] 50\n[Network Data]\n1 0.1 0.2\n! Port Impedance 50 0\n2 0.1 0.3\n! Port "
    "Impedance 50 0\n[End]\n",
    "a.mdf": f"VAR a(real) = 1\n{BLOCK}VAR a(real) = 2\n{BLOCK}",
    "a.cti": CITI.format(2) + SEGMENT.format(2) + "BEGIN\n0.1,0.2\n0.3,0.1\nEND\n",
    "a.csv": '"L [nH]","Freq [GHz]","dB(S(1,1)) [] - w=\'2mm\'",'
    "\"ang_deg(S(1,1)) [deg] - w='2mm'\"\n"
    "1,1,-3,20\n1,2,-4,30\n2,1,-5,20\n2,2,-6,30\n",
    "a.txt": '#Parameters = {L=1; h=2}\n#"Frequency / GHz"'
    '\t"S1,1 (L=1) [Re]"\t"S1,1 (L=1) [Im]"\n#----\n1\t0.1\t0.2\n2\t0.2\t0.1\n',
    "a.mdm": "BEGIN_DB\n ICCAP_VAR v 0.6\n #freq  R:S(1,1)  I:S(1,1)\n"
    " 1e8  0.9  0.1\n 2e8  0.8  0.2\nEND_DB\n",
    "a.sparam": "('port 1','TE',1,'port 1',1,'transmission')\n(2,3)\n1e14 0.1 2\n2e14 0.2 1\n",
    "manifest.csv": "file,L (nH)\nb.s2p,1\nc.s2p,2\n",
}
TEXTS = {
    "a VAR line of spaces": ("a.mdf", "VAR a" + " " * 6000 + "b\n" + BLOCK),
    "a variable for each block": (
        "a.mdf",
        "".join(f"VAR v{k} = 1\n{BLOCK}" for k in range(20_000)),
    ),
    "a block for each value": ("a.mdf", "".join(f"VAR v = {k}\n{BLOCK}" for k in range(20_000))),
    "segment lists": ("a.cti", CITI.format(10**6) + SEGMENT.format(10**6) * 1000),
    "repeated variables": ("a.s2p", "! Variables:\n! a = 1\n" * 100_000 + TOUCHSTONE),
}


def change(file, name, value=None, **options):
    del file[name]
    file.create_dataset(name, data=value, **options)


def nest(file):
    change(file, "tree/axis", [0] * 5000 + [-1] * 5001)
    change(file, "tree/at", [0.5] * 5000 + [0.0] * 5001)


def from_outside(file):
    Path("secret").write_bytes(b"sesame")
    change(file, "parameters/unit", shape=(2,), dtype="S3", external=[("secret", 0, 6)])


def link(target):
    def edit(file):
        del file["z0"]
        file["z0"] = target

    return edit


def set_first(name, value):
    return lambda file: file[name].__setitem__(0, value)


MODELS = {
    "15 GB": ("rational", lambda file: change(file, "z0", shape=(2 * 10**9,), dtype=float)),
    "compressed": ("rational", lambda file: change(file, "z0", np.ones(10**6), compression="gzip")),
    "rows of nothing": (
        "fixed",
        lambda file: change(file, "terms/poles/shapes", shape=(2 * 10**9, 0), dtype=int),
    ),
    "a degree of 2e9": (
        "rational",
        set_first("leaves/rational/numerator_indices/values", 2 * 10**9),
    ),
    "a denominator of degree 2e9": (
        "rational",
        set_first("leaves/rational/denominator_indices/values", 2 * 10**9),
    ),
    **{
        f"a {kind} of degree 2e9": (kind, set_first(f"leaves/{kind}/indices/values", 2 * 10**9))
        for kind in ("circuit", "common-pole", "line", "spline")
    },
    "a term that is NaN": ("fixed", set_first("terms/numerator/values", np.nan)),
    "a scale that is NaN": ("piecewise", set_first("leaves/piecewise/scales/values", np.nan)),
    "2e9 resonators": ("circuit", set_first("leaves/circuit/counts/values", 2 * 10**9)),
    "2e9 segments": ("line", set_first("leaves/line/kinds/values", 2 * 10**9)),
    "5,000 splits": ("rational", nest),
    "500 ports": ("rational", lambda file: change(file, "z0", np.ones(500))),
    "external storage": ("rational", from_outside),
    "an external link": ("rational", link(h5py.ExternalLink("other.h5", "z0"))),
    "a soft link": ("rational", link(h5py.SoftLink("parameters/max"))),
    "a loop": ("rational", lambda file: file["terms"].__setitem__("again", file["terms"])),
}


def forged(kind, edit):
    """With the right checksum, which anyone can compute."""
    save_model(made_model(kind), path := Path("model.h5"))
    with h5py.File(path, "r+") as file:
        edit(file)
    body = path.read_bytes()[512:]
    path.write_bytes(_hdf5._user_block(body) + body)
    return path


def use(path):
    if path.suffix != ".h5":
        return sweep_of(path)
    model = sweepless.load(path)
    return model.s(1e9, **model._completed())


def outcome(path):
    """What came of it, and in how many CPU seconds. Any other exception is a fault, and escapes."""
    began = time.process_time()
    try:
        use(path)
    except sweepless.InputError as error:
        return str(error)[:200], time.process_time() - began
    return "accepted", time.process_time() - began


def oversized():
    for name, (file, text) in TEXTS.items():
        Path(file).write_text(text)
        yield name, outcome(Path(file))
    for name, recipe in MODELS.items():
        yield name, outcome(forged(*recipe))


def mutated(text, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        piece = text[at : at + rng.choice([1, 1, 2, 5, 20, 60])]
        word = rng.choice(
            ["", "\n", "9" * 12, "1e999", "nan", "-1", "0", '"', "(", "=", ",", "٣", "\t"]
        )
        text = (
            text[:at]
            + rng.choice([word, word, piece * 2, piece * 3000, word * 6000])
            + text[at + len(piece) :]
        )
    return text


def scrambled(file, rng):
    names = []
    file.visititems(lambda name, item: names.append(name) if hasattr(item, "shape") else None)
    values = file[name := rng.choice(names)][()]
    if values.size and values.dtype.kind in "if" and rng.random() < 0.7:
        values.flat[rng.randrange(values.size)] = rng.choice([0, -1, 3, 150, 2 * 10**9])
        change(file, name, values)
    else:
        change(
            file, name, rng.choice([values[:-1], values[:0], values[..., None], np.zeros(3), 1.5])
        )


def fuzzed(count, seed=0):
    rng = random.Random(seed)
    for k, name in enumerate("bc", start=1):
        Path(f"{name}.s2p").write_text(two_port_text(F, low_pass(F, k)))
    for number in range(count):
        name, text = rng.choice(list(SEEDS.items()))
        Path(name).write_text(mutated(text, rng), "utf-8")
        yield f"{number}: {name}", outcome(Path(name))
        if number % 10 == 0:
            path = forged(kind := rng.choice(KINDS), lambda file: scrambled(file, rng))
            yield f"{number}: {kind}", outcome(path)


def capped(cases, seconds=20, gigabytes=3):
    """The caps only keep a fault from taking the machine. A file that overruns one is an error."""

    def overrun(*_):
        raise TimeoutError

    signal.signal(signal.SIGVTALRM, overrun)
    resource.setrlimit(resource.RLIMIT_AS, (gigabytes << 30,) * 2)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    for case in cases:
        signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
        yield case
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    numbers = list(map(int, sys.argv[1:]))
    found = dict(capped(fuzzed(*numbers) if numbers else oversized()))
    print(
        json.dumps(
            {"cases": found, "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10}
        )
    )
