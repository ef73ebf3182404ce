"""What must hold for every public explorer. A new one is found and tested by being exported."""

import re
from inspect import signature
from io import BytesIO

import ipywidgets as widgets
import matplotlib
import pytest
from matplotlib import pyplot
from PIL import Image

import spatialkit as sk
from spatialkit._explorers.framework.controls import choices, ends

pytestmark = pytest.mark.slow


def extremes(control):
    """Both ends of a slider, both states of a box, and every entry of a menu."""
    if isinstance(control, widgets.Checkbox):
        return [False, True]
    if isinstance(control, widgets.SelectMultiple):
        return [(), tuple(choices(control))]
    if isinstance(control, widgets.SelectionSlider):
        return [choices(control)[0], choices(control)[-1]]
    if hasattr(control, "options"):
        return choices(control)
    return list(ends(control) or ())


def assert_picture_or_sentence(explorer):
    # Only a deliberate refusal counts: a subclass such as LinAlgError is an accident.
    if explorer.error is not None and type(explorer.error) is not ValueError:
        raise AssertionError(f"at {explorer.values}") from explorer.error
    assert explorer.sentence.endswith((".", "?")), explorer.sentence
    assert not {"nan", "inf"} & {word.strip(".,;:%()+-") for word in explorer.sentence.split()}
    assert Image.open(BytesIO(explorer.png)).size == explorer._canvas.size


@pytest.mark.parametrize("name", [name for name in sk.explore.__all__ if name.islower()])
def test_it_opens_and_survives_every_extreme(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)  # The workbench has a button that saves a report.
    settings = matplotlib.rcParams.copy()
    make = getattr(sk.explore, name)
    explorer = make(n_replicates=40) if "n_replicates" in signature(make).parameters else make()
    assert explorer.error is None, explorer.sentence
    assert 1 <= len(explorer.controls) <= 5 or name == "workbench"
    assert all(control.description for control in explorer.controls.values())
    assert explorer._repr_mimebundle_()[0]["image/png"]
    assert not re.search(r"\b(black|white)\b", repr(explorer)), "the dark theme swaps these"

    start = explorer.values
    reach = {key: extremes(control) for key, control in explorer.controls.items()}
    hidden = [key for key, control in explorer.controls.items() if control.layout.display == "none"]
    reach = {key: values for key, values in reach.items() if values and key not in hidden}
    for key, values in reach.items():
        seen = {(explorer.png, explorer.sentence)}
        for value in values:
            if value != start[key]:
                assert_picture_or_sentence(explorer.set(**{key: value}))
                seen.add((explorer.png, explorer.sentence))
        assert len(seen) > 1 or len(values) == 1, f"{key} does nothing"
        with explorer._holding():
            explorer.controls[key].value = start[key]
    for end in (0, -1):
        assert_picture_or_sentence(explorer.set(**{key: reach[key][end] for key in reach}))

    assert explorer.set(**{key: start[key] for key in reach}).error is None
    for button in explorer.buttons:
        assert_picture_or_sentence(explorer.press(button))
    assert not pyplot.get_fignums()
    assert dict.__eq__(matplotlib.rcParams, settings)
