"""What a person sees while a call lasts. The terminal is a mock."""

import io
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import spiderlib as sl
from spiderlib.runtime import interrupts, progress
from tests.support import wait_for

SPIDER = sl.Spider("centipede", 4, 3, bias=1)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def terminal(monkeypatch):
    """Call it within the test, as pytest puts its own stream in place after the fixtures."""

    def opened():
        monkeypatch.setattr(sys, "stderr", Terminal())
        monkeypatch.setattr(progress.Bar, "_has_told_of_compiling", True)
        return sys.stderr

    return opened


@pytest.mark.parametrize(
    "call",
    [
        lambda: sl.solve(SPIDER),
        lambda: sl.msd(SPIDER, duration=1),
        lambda: sl.generating_function(SPIDER, 1),
        lambda: sl.walk(SPIDER, 1),
    ],
)
def test_a_call_that_lasts_shows_the_time_left(terminal, monkeypatch, call):
    screen, wait = terminal(), interrupts.wait
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0.01)
    monkeypatch.setattr(
        interrupts, "wait", lambda future: wait_for(screen.getvalue, 30) and wait(future)
    )
    call()
    _, first, *_, last = screen.getvalue().split("\r")
    assert "of the work done, about" in first
    assert "100% of the work done" in last
    assert last.endswith("\n")


def test_a_quick_call_and_one_in_a_pool_show_nothing(terminal, monkeypatch):
    def lasting():
        with progress.watched():
            time.sleep(0.7)

    screen = terminal()
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 100)
    sl.solve(SPIDER)
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0.01)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(lasting).result()
    assert screen.getvalue() == ""


def test_compiling_is_told_once_even_from_another_process(terminal, monkeypatch):
    screen = terminal()
    monkeypatch.setattr(progress.Bar, "_has_told_of_compiling", False)
    with progress.watched():
        interrupts.interruptibly(100, progress.compiling)
        assert screen.getvalue().count("is compiling") == 1
        progress.compiling()
    assert screen.getvalue().count("is compiling") == 1


def test_a_call_that_outlasts_its_estimate_says_so(terminal, monkeypatch):
    screen = terminal()
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0.01)
    with progress.watched() as report:
        report(0, 0.1)
        assert wait_for(lambda: "overdue" in screen.getvalue(), 30)


def test_a_stream_that_is_no_file_does_no_harm(monkeypatch):
    monkeypatch.setattr(sys, "stderr", object())
    assert sl.solve(SPIDER).status == "ok"
