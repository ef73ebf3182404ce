"""An explorer from a function that draws on plain axes, with controls in ipywidgets' shorthand."""

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from math import floor, log10
from numbers import Integral, Real
from typing import Any

import ipywidgets as widgets
import numpy as np

from spatialkit._base.options import choose
from spatialkit._explorers.framework import controls as make
from spatialkit._explorers.framework.canvas import Canvas
from spatialkit._explorers.framework.explorer import Explorer

_OPTIONS = ("alt", "labels", "panels", "play", "rough")


def explorer(
    draw: Callable[..., str | None],
    /,
    *,
    alt: str | None = None,
    labels: Mapping[str, str] | None = None,
    panels: int = 1,
    play: bool = False,
    **controls: Any,
) -> Explorer:
    """Make an explorer from a function that draws a picture and says what it shows.

    Parameters
    ----------
    draw : callable
        Called as ``draw(ax, **values)`` on empty matplotlib axes whenever a control moves. It
        returns the sentence to go under the picture. It raises ValueError, with the reason, at
        settings that it cannot draw. A parameter's default is where its control starts.
    alt : str, optional
        The picture in words, for a screen reader; by default, the docstring of `draw`.
    labels : dict, optional
        The words beside a control, by its name; by default, the name itself.
    panels : int
        The number of axes, side by side. With more than one, `draw` gets a list of them.
    play : bool
        Whether a Play button sweeps the first control, which must be a slider.
    **controls
        One for each parameter of `draw`, abbreviated as for `ipywidgets.interact`.
        ``(low, high)`` or ``(low, high, step)`` is a slider, of whole numbers if all are ints. A
        list or a dict is a menu, True or False a tick box, and text a text box. A NumPy array or a
        range is a slider over those values. A widget is used as it is, and
        ``ipywidgets.fixed(value)`` has no control.

    Returns
    -------
    Explorer
        It shows itself when it ends a notebook cell.

    See Also
    --------
    Predict : A question to ask before the explorer is touched.

    Examples
    --------
    >>> import spatialkit as sk
    >>> def draw(ax, slope):
    ...     ax.plot([0, 1], [0, slope])
    ...     ax.set(xlabel="x", ylabel="y", ylim=(0, 2))
    ...     return f"The line rises by {slope:.1f}."
    >>> sk.teach.explorer(draw, slope=(0.0, 2.0)).set(slope=1.5).sentence
    'The line rises by 1.5.'
    """
    if not isinstance(panels, Integral) or panels < 1:
        raise ValueError(f"panels must be a whole number from 1, not {panels!r}")
    starts = _defaults(draw, controls)
    fixed = {name: c.value for name, c in controls.items() if isinstance(c, widgets.fixed)}
    words = {name: name[0].upper() + name[1:].replace("_", " ") for name in controls}
    words |= {choose("label", name, controls): text for name, text in (labels or {}).items()}
    made = {
        name: _control(name, words[name], short, starts.get(name))
        for name, short in controls.items()
        if name not in fixed
    }
    if not made:
        raise ValueError("an explorer needs a control; give one by name, such as slope=(0.0, 2.0)")
    if play and not make.takes_text(next(iter(made.values()))):
        raise ValueError("play=True sweeps the first control, which must therefore be a slider")
    canvas = Canvas(None)

    def update(*, rough: bool, **values: Any) -> str:
        figures = _pyplot_figures()
        places = [ax.get_position(original=True) for ax in canvas.figure.axes]
        canvas.clear([list(range(panels))])
        sentence = draw(canvas.axes[0] if panels == 1 else canvas.axes, **values, **fixed)
        if rough and len(places) == len(canvas.figure.axes):
            canvas.place(places)
        if strays := _pyplot_figures() - figures:
            for number in strays:
                sys.modules["matplotlib.pyplot"].close(number)
            raise ValueError("draw opened a figure of its own; use ax.plot, and not plt.plot")
        if not isinstance(sentence, str | None):
            raise ValueError(f"draw must return a sentence, not a {type(sentence).__name__}")
        return sentence or ""

    described = (inspect.getdoc(draw) or "") if inspect.isroutine(draw) else ""
    alt = alt or " ".join(described.partition("\n\n")[0].split())
    alt = alt or f"A picture with these controls: {', '.join(words[name] for name in made)}."
    return Explorer(canvas, update, made, alt=alt, play=play, sketches=True)


def _defaults(draw: Callable[..., Any], controls: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults of `draw`, once it is known to take axes and these controls."""
    if not callable(draw):
        raise TypeError("draw must be a function: give its name, with no brackets after it")
    signature = inspect.signature(draw)
    for name in _OPTIONS:
        if name in signature.parameters:
            raise ValueError(f"{name} is taken by explorer itself; rename that parameter of draw")
    try:
        signature.bind(None, **controls)
    except TypeError as error:
        raise TypeError(
            f"draw{signature} must take the axes and then the controls {list(controls)}: {error}"
        ) from None
    return {name: p.default for name, p in signature.parameters.items() if p.default is not p.empty}


def _pyplot_figures() -> set[int]:
    pyplot = sys.modules.get("matplotlib.pyplot")
    return set(pyplot.get_fignums() if pyplot else ())


def _control(name: str, label: str, short: Any, start: Any) -> widgets.Widget:
    """The control that an abbreviation stands for, moved to `start` unless that is None."""
    if isinstance(short, widgets.Widget):
        for trait, value in make.appearance(short.description or label).items():
            setattr(short, trait, value)
        return short
    if isinstance(short, bool | np.bool_):
        return make.checkbox(label, value=bool(short))
    if isinstance(short, str):
        return widgets.Text(short, continuous_update=False, **make.appearance(label))
    if isinstance(short, Real):
        start = short
        short = tuple(sorted((-start, 3 * start))) if start else (start, start + 1)
    if isinstance(short, tuple) and short and all(isinstance(part, Real) for part in short):
        control = _slider(name, label, short)
    elif not isinstance(short, Iterable) or not (options := list(short)):
        raise ValueError(f"{name}={short!r} is no control; give (low, high) or a list of choices")
    elif isinstance(short, range | np.ndarray) and np.asarray(short).dtype.kind in "iuf":
        values = np.asarray(short).tolist()
        stops = [
            (f"{value:.3g}" if isinstance(value, float) else str(value), value) for value in values
        ]
        control = make.choice_slider(label, stops, value=values[len(values) // 2])
        start = start if start is None else values[make.place_of(control, start)]
    else:
        control = make.dropdown(label, short if isinstance(short, Mapping) else options)
    if start is not None:
        make.move(name, control, start)
    return control


def _slider(name: str, label: str, numbers: tuple[Any, ...]) -> widgets.Widget:
    kind = int if all(isinstance(number, Integral) for number in numbers) else float
    valid = len(numbers) in (2, 3) and np.isfinite(numbers).all() and numbers[0] < numbers[1]
    if not valid or not all(step > 0 for step in numbers[2:]):
        raise ValueError(
            f"{name}={numbers!r} is no slider; give (low, high) or (low, high, step), with low "
            "under high and a positive step, or put choices in a list"
        )
    low, high, *given = map(kind, numbers)
    # A power of ten that gives from 20 to 200 stops.
    (step,) = given or [1 if kind is int else 10.0 ** floor(log10((high - low) / 20))]
    places = max(len(np.format_float_positional(x, 12).partition(".")[2]) for x in (low, step))
    control = make.slider(label, low, high, value=low, step=step, readout=f".{places}f")
    control.value = kind(round(low + (high - low) / step // 2 * step, places))
    return control
