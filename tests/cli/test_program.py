import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ceopt.cli.program import fill_in

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the simulators are shell scripts")


def script(text):
    Path("simulate").write_text(f"#!/bin/sh\n{text}\n")
    Path("simulate").chmod(0o755)
    return "./simulate"


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def test_placeholders_are_filled_in_once():
    record = {"id": 7, "x": [0.5, 1e-9], "kind": "{id} $HOME", "on": True}
    template = ["{x}", "--x={x}", "{x[1]}", "{kind}", "{id}-{on}", "{{id}}", "{ print $1 }", ""]
    expected = ["0.5", "1e-09", "--x=0.5,1e-09", "1e-09", "{id} $HOME", "7-true", "{id}"]
    assert fill_in(template, record) == [*expected, "{ print $1 }", ""]
    with pytest.raises(ValueError, match=r"one of id, x, kind, on, got \{knd\}"):
        fill_in(["{knd}"], record)


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_each_candidate_arrives_as_arguments_and_as_json(ceopt, n_jobs):
    ceopt.init()
    ceopt.ok("ask", "run", "-n", 2)
    program = script('cat > "$1.json"; printf %s "$2" > "$1.txt"; echo chatter; echo "$3"; echo')
    out = ceopt.ok("run", "run", "-j", n_jobs, "--json", "--", program, "{id}", "{kind}", "{x[0]}")
    seen = [json.loads(Path(f"{job}.json").read_text()) for job in range(1, 61)]
    assert [Path(f"{x['id']}.txt").read_text("utf-8") for x in seen] == [x["kind"] for x in seen]
    assert json.loads(out)["fun"] == min(x["x"][0] for x in seen)
    assert ceopt.json("status", "run")["nfev"] == 60


def test_programs_run_at_the_same_time(ceopt):
    ceopt.init()
    program = script('touch "$1.on"; until [ -e 1.on -a -e 2.on -a -e 3.on ]; do sleep 0.01; done')
    Path(program).write_text(Path(program).read_text() + 'echo "$1"\n')
    options = "-j", 3, "--max-evals", 3, "--timeout", 60
    assert " nfail: 0" in ceopt.ok("run", "run", *options, "--", program, "{id}")


def test_constraints_follow_the_score(ceopt):
    ceopt.init('constraints = ["gap"]\n')
    program = script('[ "$1" = 2 ] && echo FAILED || echo "$1.0D+01" $((5 - $1))')
    result = json.loads(ceopt.ok("run", "run", "--max-evals", 9, "--json", "--", program, "{id}"))
    assert (result["fun"], result["nfail"]) == (50, 1)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("echo mesh is torn >&2; exit 4", "exited with status 4 (mesh is torn)"),
        ("kill -9 $$", "died of signal 9"),
        ("echo 1,5; exit", "must print numbers for score as its last line, got '1,5'"),
        ("exit", "must print numbers"),
    ],
)
def test_a_crash_stops_the_run_or_counts_as_a_failure(ceopt, fault, message):
    ceopt.init()
    program = script(f'echo >> calls; if [ "$1" = 4 ]; then {fault}; fi; echo "$1"')
    status, _, error = ceopt("run", "run", "--max-evals", 8, "--", program, "{id}")
    assert (status, error.count("\n")) == (1, 1)
    assert f"id 4: ./simulate {message}" in error
    status, out, error = ceopt("run", "run", "--keep-going", "--json", "--", program, "{id}")
    assert (status, json.loads(out)["nfev"], json.loads(out)["nfail"]) == (0, 8, 1)
    assert message in error
    assert len(Path("calls").read_text()) == 9


def test_a_missing_program_costs_no_budget(ceopt):
    ceopt.init()
    status, _, error = ceopt("run", "run", "--keep-going", "--", "./lost")
    assert (status, error) == (1, "ceopt: error: ./lost: No such file or directory\n")
    assert ceopt.json("status", "run")["nfev"] == 0


@pytest.mark.parametrize(
    ("program", "content", "mode", "advice"),
    [
        ("./simulate {n}", b"#!/bin/sh\n", 0o755, "no quotes"),
        ("simulate", b"#!/bin/sh\n", 0o755, "write ./simulate"),
        ("./simulate", b"#!/bin/sh\r\n", 0o755, "Unix line endings"),
        ("./simulate", b"echo 1\n", 0o755, "start with #!"),
        ("./simulate", b"#!/bin/sh\n", 0o644, "chmod +x"),
    ],
)
def test_a_program_that_cannot_start_is_explained(ceopt, program, content, mode, advice):
    ceopt.init()
    Path("simulate").write_bytes(content)
    Path("simulate").chmod(mode)
    assert advice in ceopt("run", "run", "--", program).err


def test_a_timeout_kills_the_program_and_what_it_started(ceopt):
    ceopt.init()
    program = script("sleep 100 & echo $! > child; wait")
    status, out, error = ceopt("run", "run", "--timeout", 1, "--max-evals", 1, "--", program)
    assert (status, error) == (3, "ceopt: id 1 timed out after 1 s\n")
    assert "every evaluation failed" in out
    wait_for(lambda: not is_running(Path("child").read_text().strip()))


@pytest.mark.parametrize(("number", "n_jobs"), [(signal.SIGINT, "2"), (signal.SIGTERM, "1")])
def test_an_interrupt_keeps_the_best_and_leaves_no_program(ceopt, number, n_jobs):
    ceopt.init()
    program = script('[ "$1" -le 3 ] || { echo $$ >> stuck; exec sleep 100; }; echo "$1"')
    Path("stuck").touch()
    arguments = "run", "run", "-j", n_jobs, "--json", "--", program, "{id}"
    process = subprocess.Popen(
        [sys.executable, "-m", "ceopt", *arguments],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: len(Path("stuck").read_text().split()) == int(n_jobs))
    process.send_signal(number)
    result = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, result["fun"], result["message"]) == (130, 1, "interrupted")
    assert not any(map(is_running, Path("stuck").read_text().split()))
    assert "nfev: 12" in ceopt.ok("run", "run", "--max-evals", 12, "--", "echo", "{id}")
    assert ceopt.json("status", "run")["nfail"] == 0
