"""`help()` is the manual in a notebook: it names every argument, and its examples run."""

import dataclasses
import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest
from campaign_kit import F, response, write_campaign
from sweep_kit import two_port_text, write

import sweepless
from sweepless import mesh, parts, plots

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (sweepless, mesh, parts, plots)
    for name in module.__all__
}
CLASSES = {name: thing for name, thing in PUBLIC.items() if dataclasses.is_dataclass(thing)}
MEMBERS = {
    f"{name}.{key}": member
    for name, kind in CLASSES.items()
    for key, member in inspect.getmembers(kind)
    if not key.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
}
DOCUMENTED = {"sweepless": sweepless} | PUBLIC | MEMBERS
FUNCTIONS = {name: thing for name, thing in DOCUMENTED.items() if inspect.isfunction(thing)}


def section(thing, title):
    found = re.search(rf"(?ms)^{title}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(thing) or "")
    return found[1] if found else ""


def entries(thing, title):
    """The names in lines like `fmin, fmax : float` and `**parameters : float`."""
    return re.findall(r"\w+", " ".join(re.findall(r"(?m)^(\S.*?) : ", section(thing, title))))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_its_parameters_its_result_and_an_example(name):
    function = FUNCTIONS[name]
    parameters = [key for key in inspect.signature(function).parameters if key != "self"]
    assert entries(function, "Parameters") == parameters
    assert section(function, "Returns")
    assert f"{function.__name__}(" in section(function, "Examples").partition(">>> ")[2]


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_has_its_attributes(name):
    kind = CLASSES[name]
    names = [field.name for field in dataclasses.fields(kind)]
    names += [key for key, member in inspect.getmembers(kind) if isinstance(member, property)]
    assert set(entries(kind, "Attributes")) == {key for key in names if not key.startswith("_")}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A user's folder: a campaign, its finished run in `out`, and some files in `exports`."""
    folder = tmp_path_factory.mktemp("project")
    ranges = 'L = { min = 1, max = 2, unit = "nH" }\nC = { min = 0.5, max = 1, unit = "pF" }'
    campaign = write_campaign(folder, parameters=ranges, sampling="")
    campaign.write_text(campaign.read_text() + '[design]\nspecifications = "db(S21) > -1 @ 1GHz"\n')
    solver = (folder / "solver.py").read_text()
    more = 'return {"s": response(f, **values), "area": L + values["C"]}'
    (folder / "solver.py").write_text(solver.replace("return response(f, **values)", more))
    sweepless.run(campaign, folder / "out")
    for nh in (1.0, 1.25, 1.5, 1.75, 2.0):
        write(folder / f"exports/lowpass_L={nh}nH.s2p", two_port_text(F, response(F, nh, 0.8)))
    return folder


@pytest.mark.xdist_group("docstrings")
@pytest.mark.parametrize("name", [n for n in DOCUMENTED if ">>>" in (DOCUMENTED[n].__doc__ or "")])
def test_the_examples_run(name, project, monkeypatch):
    """Each starts without any names, so it must hold its own imports."""
    monkeypatch.chdir(project)
    plt.switch_backend("agg")
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(DOCUMENTED[name]), {}, name, None, 0)
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    plt.close("all")
    assert attempted and not failed, "".join(report)
