"""The controls that choose a model, and keep in step with the data and with each other."""

from collections.abc import Iterable, Mapping
from typing import Any

import ipywidgets as widgets
from traitlets import Any as AnyTrait
from traitlets import Unicode, observe, validate

from spatialkit._base.options import choose
from spatialkit._explorers.framework.controls import choice_slider, choices, dropdown
from spatialkit._model.specification.options import METHODS
from spatialkit._numerics.regression.families import FAMILIES
from spatialkit.explore._workbench.analysis import Analysis
from spatialkit.explore._workbench.layout import beside, show
from spatialkit.explore._workbench.source import Offer, Source
from spatialkit.explore._workbench.wording import Control, is_open

_WIDTHS = {"automatic": "cv", **{f"{k:g} × SD": k for k in (0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 2.0)}}
_FAMILIES = {f"{name.replace('_', ' ')} ({each.noun})": name for name, each in FAMILIES.items()}
_EDGES = {
    "drop the site": "drop",
    "mean of those present": "mean",
    "wrap round": "wrap",
    "reflect": "reflect",
}
# The control that stands for each option of `fit` and of `with_neighbour_sums`. The first entry of
# each is the option's default. Those with a single entry get more from the data.
_CONTROLS = {
    "response": Control("Response", {"": ""}),
    "family": Control("Family", _FAMILIES),
    "trials": Control("Out of", {"1 (a presence)": ""}),
    "event": Control("Outcome", {"": ""}),
    "exposure": Control("Exposure", {"none": ""}),
    "errors": Control("Errors", {"not modelled": "independent", "spatial": "spatial"}),
    "effects": Control("Effects", {"none": "none"}),
    "edge": Control("Edges", _EDGES),
    "method": Control("Method", {method.title: name for name, method in METHODS.items()}),
    "bandwidth": Control("Bandwidth", _WIDTHS),
}
_ROLES = ("linear", "smooth", "random")
_OF_A_RESPONSE = ("family", "exposure", "trials", "event", "errors", "edge", "terms")
_LEFT_OUT = "left out"


class TermChooser(widgets.Box):
    """A menu for each term. Its value maps the terms in use to their roles, such as "smooth"."""

    description = Unicode("Terms")
    value = AnyTrait({})

    def __init__(self) -> None:
        self.rows: dict[str, widgets.Dropdown] = {}
        self.offers: Mapping[str, Offer] = {}
        layout = {"flex": "1 1 0", "overflow": "hidden auto", "margin": "4px 0"}
        super().__init__(layout=widgets.Layout(flex_flow="column", **layout))
        self.add_class("spatialkit-terms")

    def offer(self, terms: Mapping[str, Offer]) -> None:
        """Replace the terms, and leave them all out."""
        self.offers, self.rows = terms, {}
        for name, (label, roles) in terms.items():
            entries = {_LEFT_OUT: _LEFT_OUT} | {role.label: key for key, role in roles.items()}
            row = self.rows[name] = dropdown(label, entries)
            row.style.description_width = "initial"
            row.layout = widgets.Layout(width="auto", flex="0 0 auto", margin="0 2px")
            row.observe(self._chosen, names="value")
        self.children = list(self.rows.values())
        self.value = {}

    @validate("value")
    def _checked(self, proposal: Any) -> dict[str, str]:
        roles = proposal["value"]
        if not isinstance(roles, Mapping):
            raise ValueError(f"terms must be a dict such as {{'y_ew': 'smooth'}}, not {roles!r}")
        for name, role in roles.items():
            choose(f"role for {name!r},", role, choices(self.rows[choose("term", name, self.rows)]))
        return {name: roles[name] for name in self.rows if roles.get(name, _LEFT_OUT) != _LEFT_OUT}

    @observe("value")
    def _show(self, change: Any) -> None:
        for name, row in self.rows.items():
            row.unobserve(self._chosen, names="value")
            row.value = change["new"].get(name, _LEFT_OUT)
            row.observe(self._chosen, names="value")
            (row.add_class if name in change["new"] else row.remove_class)("spatialkit-in-use")

    def _chosen(self, _change: object) -> None:
        self.value = {name: row.value for name, row in self.rows.items()}


class ModelControls:
    """The widgets by name, in `controls`. Each response remembers the model last chosen for it."""

    source: Source

    def __init__(self, source: Source) -> None:
        self.controls: dict[str, widgets.Widget] = {}
        for name, (label, entries) in _CONTROLS.items():
            make = choice_slider if name == "bandwidth" else dropdown
            self.controls[name] = beside(make(label, entries, value=next(iter(entries.values()))))
        self.controls["terms"] = TermChooser()
        self.controls["response"].options = ()
        self.controls["response"].observe(self._offer, names="value")
        self.take(source, fresh=True)

    def take(self, source: Source, *, fresh: bool) -> None:
        """Offer a source's variables. Another reading of the same file keeps the model."""
        responses = source.responses  # This may refuse, so nothing is changed before it.
        menu = self.controls["response"]
        response = menu.value
        alike = (
            not fresh
            and response in responses
            and all(
                ask(source, response) == ask(self.source, response)
                for ask in (Source.terms, Source.menus, Source.proposal)
            )
        )
        chosen = {response: self._model()} if alike else {}
        menu.options = ()
        self.source, self._chosen = source, chosen
        menu.options = [(name, name) for name in responses]
        menu.value = response if alike else responses[0]
        down, across = source.directions
        effects = self.controls["effects"].value
        each = {down: "rows", across: "columns", f"{down} and {across}": "both"}
        self._stock("effects", {f"of each {names}": value for names, value in each.items()})
        self.controls["effects"].value = "none" if fresh else effects
        if fresh:
            self.controls["method"].index = self.controls["bandwidth"].index = 0

    def analysis(self) -> Analysis:
        """The model that the controls describe. Those that have no bearing on it are put away."""
        values = {name: control.value for name, control in self.controls.items()}
        offers = self.controls["terms"].offers
        values["terms"] = {name: offers[name].roles[key] for name, key in values["terms"].items()}
        analysis = Analysis(self.source, **values)
        menus = self.source.menus(analysis.response)
        bearing = {name: name in analysis.family_options and menus[name] for name in menus}
        curves = analysis.named("smooth")
        for name, shown in (bearing | {"method": curves, "bandwidth": curves}).items():
            show(self.controls[name], shown)
        show(self.controls["edge"], analysis.sums)
        return analysis

    @property
    def factors(self) -> list[str]:
        """The variables that are now factors."""
        chooser = self.controls["terms"]
        return [n for n, key in chooser.value.items() if chooser.offers[n].roles[key].is_factor]

    def setting(self, option: str, value: Any) -> str | None:
        """How to give an option of `fit` a value: "" if it has it, and None if no control can."""
        if option in _ROLES:
            return self._roles_setting(option, value)
        if option not in self.controls or self.controls[option].layout.display == "none":
            return None
        if option == "bandwidth" and value is ...:  # Such advice is always to smooth more.
            return "widen “Bandwidth”"
        value = "both" if option == "effects" and value is ... else value
        widget = self.controls[option]
        entries = dict(widget.options)
        value = next(iter(entries.values())) if value is None else value
        if not is_open(value) and value == widget.value:
            return ""
        return Control(widget.description, entries).setting(value)

    def _roles_setting(self, option: str, value: Any) -> str | None:
        if is_open(value):
            return None
        rows, steps = self.controls["terms"].rows, []
        offers = self.controls["terms"].offers
        for term in [value] if isinstance(value, str) else value or ():
            found = {
                (name, key): role.label
                for name, offer in offers.items()
                for key, role in offer.roles.items()
                if role.option == option and term in (role.term, name)
            }
            if not found:
                return None
            if not any(rows[name].value == key for name, key in found):
                (name, _), label = next(iter(found.items()))
                steps.append(f"set “{rows[name].description}” to “{label}”")
        if not value:  # The option is to be left out.
            used = (n for n, key in self.controls["terms"].value.items() if key.startswith(option))
            steps = [f"set “{rows[name].description}” to “{_LEFT_OUT}”" for name in used]
        return " and ".join(steps)

    def _model(self) -> dict[str, Any]:
        return {name: self.controls[name].value for name in _OF_A_RESPONSE}

    def _stock(self, name: str, entries: Mapping[str, Any] | Iterable[str]) -> None:
        """Fill a menu: its own first entry, if that has a label or is alone, and then these."""
        more = entries if isinstance(entries, Mapping) else {entry: entry for entry in entries}
        first = [entry for entry in _CONTROLS[name].entries.items() if entry[0] or not more]
        self.controls[name].options = [*first, *more.items()]

    def _offer(self, change: Any) -> None:
        if change["old"] is not None:
            self._chosen[change["old"]] = self._model()
        if (response := change["new"]) is None:
            return
        for name, entries in self.source.menus(response).items():
            self._stock(name, entries)
        self.controls["terms"].offer(self.source.terms(response))
        for name, value in (self._chosen.get(response) or self.source.proposal(response)).items():
            self.controls[name].value = value
