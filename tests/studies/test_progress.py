"""A step that has nothing to count still shows that it is working."""

import io
import threading
import time

import numpy as np
import pytest

import spatialkit as sk
from spatialkit._base import progress


def test_a_short_step_is_silent_and_leaves_no_thread(capsys):
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError), progress.waiting("Dividing"):
        print(1 / 0)
    assert capsys.readouterr().err == "" and threading.active_count() == before


def test_a_long_step_shows_its_seconds_unless_told_not_to(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.0)
    with progress.waiting("Hidden", show=False):
        time.sleep(0.05)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr", stream := io.StringIO())
    deadline = time.monotonic() + 30

    def slow_curve(x):
        while "Simulating: 0 s" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        return np.sin(x)

    sk.simulate.partially_linear((5, 5), g=slow_curve, rng=0)
    assert "Simulating: 0 s" in stream.getvalue()
