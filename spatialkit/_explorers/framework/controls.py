"""The controls of an explorer: labelled in words, and acting while a slider is held.

ipywidgets sends a held slider's newest value only once Python has finished with the one before, so
a slow explorer skips values and no queue builds up.
"""

from collections.abc import Callable, Iterable, Mapping
from html import escape
from math import log, log10
from typing import Any

import ipywidgets as widgets
import numpy as np

from spatialkit._base.options import flag


class _Steady(widgets.Widget):
    """A slider of fractional numbers that stays where Python puts it.

    In the browser, ipywidgets 8 rounds a continuously updating slider to its step whenever it is
    drawn or moved from Python, and sends the result back as if a hand had moved it. That would draw
    every frame twice, stop Play, and pull a drag back to where it was a moment ago.
    """

    def send_state(self, key: Any = None) -> None:
        if key != "value":
            super().send_state(key)
            return
        # The browser sends nothing back while it believes that updates are not continuous.
        for state in (
            {"value": self.value, "continuous_update": False},
            {"continuous_update": self.continuous_update},
        ):
            self._send({"method": "update", "state": state, "buffer_paths": []})

    def set_state(self, sync_data: dict[str, Any]) -> None:
        if "value" in sync_data and self._step_of(sync_data["value"]) == self._step_of(self.value):
            # This is the rounding of a newly drawn slider, and no move.
            super().set_state({key: new for key, new in sync_data.items() if key != "value"})
            self.send_state("value")
        else:
            super().set_state(sync_data)

    def _step_of(self, value: float) -> int:
        return round((value - self.min) / self.step)


class FloatSlider(_Steady, widgets.FloatSlider):
    """ipywidgets' slider of the same name."""


class FloatLogSlider(_Steady, widgets.FloatLogSlider):
    """ipywidgets' slider of the same name."""

    def _step_of(self, value: float) -> int:
        return super()._step_of(log(value, self.base))


def appearance(label: str) -> dict[str, Any]:
    """The options that line a widget up with the other controls, two to a row."""
    # ipywidgets 7 reads a label as HTML, and every version typesets a pair of dollar signs.
    label = escape(label, quote=False) if widgets.__version__.startswith("7.") else label
    label = label.replace("\\", "\\\u200b")  # It typesets \(x\) too, unless that is broken up.
    return {
        "description": label.replace("$", "＄") if label.count("$") > 1 else label,
        "style": {"description_width": "160px"},
        "layout": half_row(),
    }


def half_row() -> widgets.Layout:
    """Half of a row, or all of it in a narrow window."""
    return widgets.Layout(width="calc(50% - 4px)", min_width="340px")


def rows(children: Iterable[widgets.Widget]) -> widgets.Box:
    """Widgets side by side, on as many rows as they need."""
    return widgets.Box(list(children), layout=widgets.Layout(flex_flow="row wrap"))


def slider(
    label: str, low: float, high: float, *, value: float, step: float = 1, readout: str = ".2f"
) -> widgets.Widget:
    """A slider; of whole numbers, if its ends and step are all ints."""
    options = {"min": low, "max": high, "step": step, "value": value, **appearance(label)}
    if all(isinstance(number, int) for number in (low, high, step)):
        return widgets.IntSlider(**options)
    return FloatSlider(readout_format=readout, **options)


def log_slider(
    label: str, low: float, high: float, *, value: float, steps: int = 40
) -> widgets.Widget:
    """A slider whose every step multiplies by the same factor, as suits a bandwidth."""
    return FloatLogSlider(
        value=value,
        min=log10(low),
        max=log10(high),
        step=log10(high / low) / steps,
        readout_format=".3g",
        **appearance(label),
    )


def choice_slider(
    label: str, options: Iterable[Any] | Mapping[str, Any], *, value: Any
) -> widgets.Widget:
    """A slider over a few ordered values; a mapping gives each its label."""
    return widgets.SelectionSlider(options=_listed(options), value=value, **appearance(label))


def dropdown(
    label: str, options: Iterable[Any] | Mapping[str, Any], *, value: Any = None
) -> widgets.Widget:
    """A menu, on its first entry unless `value` is given; a mapping gives each value its label."""
    chosen = {} if value is None else {"value": value}
    return widgets.Dropdown(options=_listed(options), **chosen, **appearance(label))


def checkbox(label: str, *, value: bool = False) -> widgets.Widget:
    """A tick box."""
    return widgets.Checkbox(value=value, **appearance(label))


def button(label: str, action: Callable[[], object], **options: Any) -> widgets.Button:
    """A button as wide as its label."""
    options.setdefault("layout", {"width": "auto", "flex": "none"})
    made = widgets.Button(description=label, **options)
    made.on_click(lambda _: action())
    return made


def _listed(options: Iterable[Any] | Mapping[str, Any]) -> list[Any]:
    return list(options.items() if isinstance(options, Mapping) else options)


def _entries(control: widgets.Widget) -> list[tuple[Any, Any]]:
    """The label and the value of each entry in a menu."""
    return [o if isinstance(o, tuple) and len(o) == 2 else (o, o) for o in control.options]


def choices(control: widgets.Widget) -> list[Any]:
    """The values in a menu, without their labels."""
    return [value for _, value in _entries(control)]


def ends(control: widgets.Widget) -> tuple[float, float] | None:
    """The least and greatest value of a numeric control, or None for another kind."""
    if isinstance(control, widgets.FloatLogSlider):
        return control.base**control.min, control.base**control.max
    return (control.min, control.max) if hasattr(control, "min") else None


def stops(control: widgets.Widget) -> list[Any]:
    """Every value at which a hand can leave a control, in order; none for a compound control."""
    if isinstance(control, widgets.Checkbox):
        return [False, True]
    if (span := ends(control)) is None:
        single = hasattr(control, "options") and not isinstance(control, widgets.SelectMultiple)
        return choices(control) if single else []
    count = int((control.max - control.min) / control.step + 1e-6) + 1
    values = control.min + control.step * np.arange(count)
    if isinstance(control.value, int):
        return list(values.tolist())
    if isinstance(control, widgets.FloatLogSlider):
        values = control.base**values
    else:  # So that 0.1 + 0.2 is 0.3.
        values = values.round(9 - int(log10(control.step)))
    return list(values.clip(*span).tolist())


def place_of(control: widgets.Widget, value: Any) -> int:
    """The index of the stop that is `value`, or else of the nearest number."""
    values = stops(control)
    if value in values:
        return values.index(value)
    numbers = [stop if isinstance(stop, int | float) else np.inf for stop in values]
    return int(np.abs(np.array(numbers) - value).argmin())


def readout(control: widgets.Widget, value: Any) -> str:
    """A value as its control shows it."""
    if isinstance(control, widgets.Checkbox):
        return "ticked" if value else "not ticked"
    if hasattr(control, "options") and value in choices(control):
        return str(_entries(control)[choices(control).index(value)][0])
    try:
        return format(value, control.readout_format)
    except (AttributeError, TypeError, ValueError):  # Any widget may serve as a control.
        return str(value)


def takes_text(control: widgets.Widget) -> bool:
    """Whether it is a slider of one value, beside which a reader may type."""
    sliders = widgets.IntSlider, widgets.FloatSlider, widgets.FloatLogSlider
    return isinstance(control, (*sliders, widgets.SelectionSlider))


def typed_value(control: widgets.Widget, text: str) -> Any:
    """The slider's value that is nearest to what was typed; its own, if the text means nothing."""

    def plain(label: str) -> str:
        return "".join(label.split()).casefold().replace("×", "x").replace("−", "-")

    def number(label: str) -> float:
        try:
            return float(plain(label).replace("%", "e-2"))
        except ValueError:
            return np.nan

    if (span := ends(control)) is not None:
        if not np.isfinite(value := number(text)):
            return control.value
        if np.isfinite(shown := number(readout(control, value))):
            value = shown
        value = min(max(value, span[0]), span[1])
        if isinstance(control.value, int):
            most = (span[1] - span[0]) // control.step
            return span[0] + min(round((value - span[0]) / control.step), most) * control.step
        return value
    labelled = {plain(readout(control, value)): value for value in choices(control)}
    if plain(text) in labelled:
        return labelled[plain(text)]
    gaps = {label: abs(number(label) - number(text)) for label in labelled}
    nearest = sorted(filter(lambda label: np.isfinite(gaps[label]), gaps), key=gaps.__getitem__)
    return labelled[nearest[0]] if nearest else control.value


def move(name: str, control: widgets.Widget, value: Any) -> None:
    """Set a control, refusing a value that ipywidgets would quietly clip or round."""
    if isinstance(control, widgets.Checkbox):
        value = flag(name, value)
    elif (span := ends(control)) is not None:
        slack = 1e-9 * (span[1] - span[0])
        try:
            valid = span[0] - slack <= value <= span[1] + slack
        except TypeError:
            valid = False
        whole = isinstance(control.value, int)
        if not valid or (whole and value != int(value)):
            kind = "a whole number" if whole else "a number"
            raise ValueError(
                f"{name} must be {kind} from {span[0]:g} to {span[1]:g}, not {value!r}"
            )
    elif hasattr(control, "options"):
        asked = value if isinstance(control, widgets.SelectMultiple) else [value]
        if any(entry not in choices(control) for entry in asked):
            raise ValueError(f"{name} cannot be {value!r}; valid choices are {choices(control)}")
    control.value = value
