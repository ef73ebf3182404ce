"""A control that gives each term of a model its role."""

from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets
from traitlets import Any as AnyTrait
from traitlets import Unicode, observe, validate

from spatialkit._base.options import choose
from spatialkit._explorers.framework.controls import choices, dropdown
from spatialkit.explore._workbench.source import Offer

LEFT_OUT = "left out"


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
            entries = {LEFT_OUT: LEFT_OUT} | {role.label: key for key, role in roles.items()}
            row = self.rows[name] = dropdown(label, entries)
            row.style.description_width = "45%"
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
        return {name: roles[name] for name in self.rows if roles.get(name, LEFT_OUT) != LEFT_OUT}

    @observe("value")
    def _show(self, change: Any) -> None:
        for name, row in self.rows.items():
            row.unobserve(self._chosen, names="value")
            row.value = change["new"].get(name, LEFT_OUT)
            row.observe(self._chosen, names="value")
            (row.add_class if name in change["new"] else row.remove_class)("spatialkit-in-use")

    def _chosen(self, _change: object) -> None:
        self.value = {name: row.value for name, row in self.rows.items()}
