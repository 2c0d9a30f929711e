"""Threads, signals, forks and panics."""

import multiprocessing
import os
import signal
import subprocess
import threading
import time

import pytest
from conftest import COMMAND, EXAMPLES, spec_of, summary_bytes

import tweedfield
from tweedfield import _native, _tasks

ENDLESS = {"chains": 2, "warmup": 30, "draws": 100_000, "thin": 100}


def test_a_panic_is_an_exception(policies):
    with pytest.raises(tweedfield.InternalError, match="it was asked for"):
        _tasks.finish(_native.panic())
    assert tweedfield.check(spec_of(), policies)["ok"]


def test_another_thread_runs_meanwhile_and_ctrl_c_ends_the_fit(policies):
    sampling = threading.Event()

    def interrupt():
        sampling.wait()
        os.kill(os.getpid(), signal.SIGINT)

    thread = threading.Thread(target=interrupt)
    thread.start()
    with pytest.raises(KeyboardInterrupt):
        tweedfield.fit(
            spec_of(sampler=ENDLESS),
            policies,
            progress=lambda now: now.stage == "sampling" and sampling.set(),
        )
    thread.join()
    # The fit itself ends too, and not only the wait for it.
    assert all(task.wait(120) for task, _ in _tasks._ending)


def test_an_interrupted_fit_resumes_to_the_same_draws(policies, tmp_path):
    spec = spec_of(sampler={"chains": 2, "warmup": 30, "draws": 400, "thin": 20})

    def interrupt(now):
        if now.stage == "sampling":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tweedfield.fit(spec, policies, out=tmp_path / "run", progress=interrupt)
    with pytest.raises(tweedfield.UsageError, match="resume=True"):
        tweedfield.fit(spec, policies, out=tmp_path / "run")
    resumed = tweedfield.fit(spec, policies, out=tmp_path / "run", resume=True)
    assert summary_bytes(resumed) == summary_bytes(tweedfield.fit(spec, policies))


def test_ctrl_c_stops_the_command_with_a_checkpoint(tmp_path):
    spec = tmp_path / "spec.toml"
    text = (EXAMPLES / "spec.toml").read_text().replace('"policies', f'"{EXAMPLES}/policies')
    spec.write_text(text.replace('"zips', f'"{EXAMPLES}/zips') + "[sampler]\ndraws = 100000")
    arguments = [COMMAND, "fit", spec, "--out", tmp_path / "run"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as fit:
        next(line for line in fit.stderr if "sampling" in line)
        fit.send_signal(signal.SIGINT)
        rest = fit.stderr.read()
    assert fit.returncode == 130 and "--resume" in rest and "Traceback" not in rest


def fit_and_score(policies):
    return tweedfield.fit(spec_of(), policies).predict(policies).rate.sum()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_after_a_fit_works_and_leaves_the_parents_run_alone(run, policies):
    expected = fit_and_score(policies)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(fit_and_score, [policies] * 4).get(120) == [expected] * 4
    if (child := os.fork()) == 0:
        run._scratch = None
        os._exit(0)
    os.waitpid(child, 0)
    assert len(run.summary()) > 0


def test_no_thread_outlasts_a_call(policies):
    def threads():
        return set(os.listdir("/proc/self/task"))

    tweedfield.fit(spec_of(), policies, progress=True)
    before = threads()
    tweedfield.fit(spec_of(), policies, progress=True, threads=8)
    # The kernel lists a thread for a moment after it has been joined.
    deadline = time.monotonic() + 120
    while not threads() <= before and time.monotonic() < deadline:
        time.sleep(0.01)
    assert threads() <= before
