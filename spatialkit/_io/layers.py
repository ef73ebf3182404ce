"""`select=` and `stack=` for a file that holds several layers: times, bands, pages or sheets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any, TypeVar

from spatialkit._base.messages import Message, Remedy, refusal
from spatialkit._base.options import choose
from spatialkit._io.options import Options
from spatialkit._lattice import layout
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.limits import check_fields, check_values

_Layer = TypeVar("_Layer")


def ask_for_layer(found: str, choice: Mapping[str, Any], layers: Sequence[str]) -> ValueError:
    """Return the error for a file whose layers were neither chosen nor stacked."""
    every = list(layers) if len(layers) > 1 else layers[0]
    return refusal(
        found,
        Remedy(f"choose one, as in select={dict(choice)!r}", select=dict(choice)),
        Remedy(f"keep them all with stack={every!r}", stack=every),
    )


def by_layer(
    key: str,
    layers: Mapping[Any, _Layer],
    options: Options,
    found: str,
    read: Callable[[_Layer, Options], LatticeData],
) -> LatticeData:
    """Read the layer that `select=` names, or the only one, or all for `stack=`; or else ask.

    `read` is given a layer and the options that are left. `found` describes several layers.
    """
    select, stacks = dict(options.select or {}), [name for name in options.stacks if name != key]
    if key in select:
        names = {str(label): label for label in layers}
        layers = {key: layers[names[choose(key, str(select.pop(key)), names)]]}
    if len(layers) > 1 and key not in options.stacks:
        raise ask_for_layer(found, {**select, key: next(iter(layers))}, [key, *stacks])
    rest, parts = replace(options, select=select or None, stack=stacks or None), [*layers.values()]
    labels = {key: list(layers)} if key in options.stacks else {}
    return stacked(labels, lambda at: read(parts[at.get(key, 0)], rest))


def stacked(
    labels: Mapping[str, Sequence[Any]], read: Callable[[dict[str, int]], LatticeData]
) -> LatticeData:
    """Stack a field for each combination of labels. `read` is given their places in the lists."""
    if not labels:
        return read({})
    check_fields(count := prod(map(len, labels.values())))
    fields: dict[str, LatticeData] = {}
    values = 0
    for places in product(*(range(len(each)) for each in labels.values())):
        at = dict(zip(labels, places, strict=True))
        name = " ".join(str(labels[key][place]) for key, place in at.items())
        try:
            field = read(at)
        except ValueError as error:
            where = f"in {' and '.join(labels)} {name!r}, "
            raise ValueError(Message.of(error).after(where)) from error.__cause__
        values += prod(field.shape) * len(field.variables)
        check_values(values, f"a stack of {count:,} fields")
        parts = {name: field}
        if layout.is_stack(field):
            parts = {f"{name} {inner}": part for inner, part in field.unstack().items()}
        if fields.keys() & parts:
            raise ValueError(
                f"{' and '.join(labels)} {name!r} occurs twice, so cannot name a field"
            )
        fields |= parts
    return LatticeData.stack(_named_alike(fields))


def _named_alike(fields: Mapping[str, LatticeData]) -> dict[str, LatticeData]:
    """Spell each variable as the first field that has it does: "Yield" is another's "yield"."""
    spellings = {layout.FIELD: f"table_{layout.FIELD}"}  # The stack needs that name itself.
    renamed = {}
    for title, field in fields.items():
        keys = {name: "".join(name.casefold().replace("_", " ").split()) for name in field}
        names = {
            name: spellings.setdefault(key, name)
            for name, key in keys.items()
            if list(keys.values()).count(key) == 1
        }
        changes = {name: new for name, new in names.items() if new != name}
        renamed[title] = LatticeData(field.data.rename_vars(changes)) if changes else field
    return renamed
