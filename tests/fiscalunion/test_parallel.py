import io
import sys
import threading

import pytest

from fiscalunion import InputError, show_progress
from fiscalunion.parallel import alongside, parallel_map
from fiscalunion.progress import step, track
from fiscalunion.seeds import child_seed, generator


@pytest.mark.parametrize("threads", [True, False])
def test_outcomes_keep_their_order_and_their_streams(threads):
    def draw(number):
        return generator(7, number).random()

    assert parallel_map(draw, range(6), jobs=2, threads=threads) == [draw(k) for k in range(6)]


def test_streams_and_seeds_differ():
    assert len({child_seed(seed, stream) for seed in range(5) for stream in range(5)}) == 25


def test_a_scheduler_without_dask_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        parallel_map(abs, [1], scheduler="tcp://127.0.0.1:1")


def test_progress_is_silent_unless_asked_for(capsys):
    assert list(track([1, 2], "Counting")) == [1, 2]
    assert capsys.readouterr() == ("", "")


def test_a_log_names_each_outermost_step_once(capsys):
    with show_progress(), step("Outer"):
        list(track([1, 2], "Inner"))
    assert capsys.readouterr() == ("", "Outer...\n")


def test_a_terminal_gets_a_bar(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with show_progress():
        list(track([1, 2], "Counting"))
    assert "Counting" in terminal.getvalue()
    assert "%" in terminal.getvalue()


@pytest.mark.parametrize(("jobs", "same_thread"), [(1, True), (2, False)])
def test_a_task_runs_alongside_only_with_a_second_worker(jobs, same_thread):
    with alongside(threading.get_ident, jobs) as outcome:
        assert (outcome() == threading.get_ident()) == same_thread
    with pytest.raises(ZeroDivisionError), alongside(lambda: 1 / 0, jobs) as outcome:
        outcome()
