import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
import skrf
from campaign_kit import SWEEPLESS, calls, write_campaign
from made_models import made_model, notch, notch_model

from sweepless.cli._app import main
from sweepless.formats.sweeps._data_files import read_data_file
from sweepless.storage._model_file import load, save_model


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_model(notch_model(), tmp_path / "notch.h5")
    return tmp_path


def said(capsys, *arguments):
    status = main([*arguments, "--json"])
    captured = capsys.readouterr()
    return status, json.loads(captured.out), captured.err


def test_run_and_status_agree_on_a_missed_and_a_met_target(here, capsys):
    for max_runs, expected in ((6, 3), (200, 0)):
        write_campaign(here, "print('noise')", target=f"error_db = -35\nmax_runs = {max_runs}")
        status, verdict, words = said(capsys, "run", "campaign.toml", "--out", "o", "--no-prefect")
        assert (status, verdict["met"]) == (expected, expected == 0)
        assert (verdict["runs"], verdict["passivity"]) == (len(calls(here)), "proved")
        assert f"{verdict['error_db']:.1f} dB on unseen points" in words
        assert (here / verdict.pop("model")).is_file() and (here / "o" / "report.html").is_file()
        assert verdict.items() <= said(capsys, "status", "o")[1].items()


def test_the_run_folder_lies_beside_the_campaign_unless_one_is_given(here, capsys):
    write_campaign(here / "design")
    _, verdict, words = said(capsys, "run", "design/campaign.toml", "--no-prefect", "--runs", "5")
    assert verdict["model"] == "design/out/model.h5"
    assert words.endswith("Report: design/out/report.html\n")


def test_a_fit_without_parameters_speaks_of_no_family_or_points(here, capsys):
    assert main(["eval", "notch.h5", "size=1", "r=1", "--out", "x.s2p", "--points", "99"]) == 0
    words = said(capsys, "fit", "x.s2p", "--out", "o")[2]
    assert "dB on held-out data" in words and "Family" not in words
    assert f"Poles: {len(load('o').poles())}. Passivity: proved." in words


def test_a_usage_error_is_a_json_object_too(here, capsys):
    status, verdict, _ = said(capsys, "export", "notch.h5")
    assert (status, verdict) == (2, {"error": "Missing option '--out'."})


def test_no_summary_on_the_help_page_is_cut_short(capsys):
    assert main(["--help"]) == 0
    assert "..." not in capsys.readouterr().out.partition("Commands:")[2]


def test_an_answer_is_on_standard_output_unless_json_is(here, capsys):
    assert main(["check", "notch.h5"]) == 0
    assert capsys.readouterr().out.startswith("Stable: proved")
    assert said(capsys, "check", "notch.h5")[2].startswith("Stable: proved")


def test_eval_takes_a_list_of_frequencies_and_suspects_a_missing_unit(here, capsys):
    command = ["eval", "notch.h5", "size=1", "r=1", "--out", "x.s2p", "--frequencies"]
    _, facts, words = said(capsys, *command, "2400MHz,5GHz")
    assert words == "Wrote x.s2p: S at 2 frequencies, 2.4 GHz to 5 GHz.\n"
    assert facts["frequencies"] == 2
    assert "1 GHz to 10 GHz. A bare number means Hz" in said(capsys, *command, "2.4,5")[2]


def test_a_spent_budget_says_how_to_go_on(here, capsys):
    write_campaign(here, target="error_db = -90\nmax_runs = 6", sampling="")
    command = ["run", "campaign.toml", "--no-prefect"]
    paused, spent = said(capsys, *command, "--runs", "5")[2], said(capsys, *command)[2]
    assert "Run again to continue" in paused and "max_runs" not in paused
    assert "A larger max_runs continues" in spent


def test_a_bad_campaign_gives_one_message_and_leaves_nothing(here, capsys):
    write_campaign(here, target="max_runs = 3")
    status, verdict, words = said(capsys, "run", "campaign.toml", "--out", "o")
    assert status == 2 and words == f"Error: {verdict['error']}\n"
    assert "campaign.toml" in words and "max_runs" in words and not (here / "o").exists()


def test_the_limit_on_blas_threads_does_not_reach_the_solver(here, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    write_campaign(here, "(HOME / 'threads').write_text(os.environ['OPENBLAS_NUM_THREADS'])")
    main(["run", "campaign.toml", "--out", "o", "--no-prefect", "--runs", "1"])
    assert (here / "threads").read_text() == "2"


@pytest.mark.parametrize(
    ("columns", "words"),
    [(80, "(max 200), error -40.7 dB, target -35 dB"), (40, "(max 200), error")],
)
def test_a_terminal_shows_live_progress(here, columns, words):
    write_campaign(here, "time.sleep(0.3 * (calls == 6))", target="error_db = -35")
    screen, line = pty.openpty()
    command = [SWEEPLESS, "run", "campaign.toml", "--out", "o", "--no-prefect"]
    shown = b""
    env = os.environ | {"TERM": "xterm", "COLUMNS": str(columns)}
    with subprocess.Popen(command, stderr=line, env=env) as process:
        os.close(line)
        with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as terminal:
            while piece := terminal.read(4096):
                shown += piece
    assert process.returncode == 0 and b"Target met" in shown
    assert words in shown.decode()
    assert all(re.search(r"\d:\d\d:\d\d", each) for each in re.findall(".*max 200", shown.decode()))


def test_eval_writes_what_scikit_rf_reads_back(here):
    assert main(["eval", "notch.h5", "size=0.9", "r=500mohm", "--out", "x.s2p"]) == 0
    network = skrf.Network()
    network.read_touchstone("x.s2p")
    assert (network.f[0], network.f[-1]) == (1e9, 10e9)
    np.testing.assert_allclose(network.s, notch(network.f, 0.9, 0.5), atol=1e-12)


def test_eval_writes_the_table_or_the_picture_that_the_name_promises(here):
    save_model(model := made_model("scaled", z0=(75.0, 75.0)), here / "m.h5")
    for name in ("a.CSV", "b.png", "c.svg"):
        assert main(["eval", "m.h5", "length=8", "offset=0", "--points", "9", "--out", name]) == 0
    (table,) = read_data_file(here / "a.CSV")
    assert table.z0.tolist() == [75, 75] and len(table.f) == 9
    np.testing.assert_array_equal(table.s, model.s(table.f, length=8, offset=0))
    assert (here / "b.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (here / "c.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("eval notch.h5 size=2 r=1 --out x.s2p", "size = 2 is outside its range, 0.7 to 1.3"),
        ("eval notch.h5 size=1 --out x.s2p", "Give a value for r"),
        ("eval notch.h5 size=1 r=1 q=1 --out x.s2p", "no parameter 'q'"),
        ("eval notch.h5 size=1 r=1 r=2 --out x.s2p", "r is given twice"),
        ("eval notch.h5 size 1 --out x.s2p", "NAME=VALUE"),
        ("eval notch.h5 size=1 r=1mm --out x.s2p", "r: 1 mm cannot be converted to ohm"),
        ("eval notch.h5 size=1 r=1 --out x.s4p", ".s2p"),
        ("eval notch.h5 size=1 r=1 --out x.z2p", ".s2p"),
        ("eval notch.h5 size=1 r=1 --out x.txt", ".s2p or .ts for Touchstone, in .csv"),
        ("eval notch.h5 size=1 r=1 --out notch.h5", "does not say what to write"),
        ("export notch.h5 --out x.csv", "named like a table, but would be a spice file"),
        ("export notch.h5 size=1 r=1 --format touchstone --out x.png", "would be a folder"),
        ("samples . --out x.s2p", "holds one point"),
        ("samples . --out x.zip", "would be a folder"),
        ("check .", "no model.h5 in the folder ."),
        ("fit campaign.toml --out o", "use `sweepless run`"),
        ("status .", "not a run folder"),
        ("run absent.toml --out o", "no such file"),
        ("run campaign.toml --out notch.h5", "Cannot use notch.h5 as a run folder"),
        ("run campaign.toml --out o --hours 0", "hours must be more than 0"),
        ("schedule campaign.toml", "--cron"),
        ("schedule campaign.toml --every 3mm", "no length of time"),
        ("schedule campaign.toml --every 1h --timezone Mars", "no zone"),
    ],
)
def test_bad_arguments(here, capsys, arguments, cause):
    write_campaign(here)
    assert main(arguments.split()) == 2
    assert cause in capsys.readouterr().err


def test_the_quick_commands_import_nothing_heavy(here):
    write_campaign(here)
    main(["run", "campaign.toml", "--out", "o", "--no-prefect", "--runs", "5"])
    script = """if True:
        import sys
        from sweepless.cli._app import main
        for command in ("--help", "status o", "eval o L=1 C=1 --out x.s2p"):
            assert main(command.split()) == 0
        heavy = {"prefect", "scipy", "skrf", "cvxpy", "matplotlib", "distributed"}
        sys.exit(", ".join(heavy & sys.modules.keys()) or 0)
    """
    subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.DEVNULL)
