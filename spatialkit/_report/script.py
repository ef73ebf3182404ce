"""A script that gives a fit again, together with the data that it needs."""

import base64
import gzip
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialkit._io.saved import to_netcdf
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import FIELD, is_stack
from spatialkit._lattice.recipes import recorded_source
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.specification.options import MODEL, SMOOTHING
from spatialkit._numerics.regression.families import Family
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._report.ranking import has_own_level
from spatialkit._report.sites import variables_used
from spatialkit.plot._fit import drawn_terms

# A longer line than this makes a browser or an editor slow, so such data stay out of the script.
LONGEST_INLINE = 200_000
DATA_TAG = '<script type="application/gzip" id="data">'
_KERNEL_POINTS, _KERNEL_REACH = 2049, 8.0


def packed_data(fit: FitData) -> str:
    """The variables that the fit uses, as a NetCDF file, gzipped and in base 64."""
    with tempfile.TemporaryDirectory() as folder:
        to_netcdf(_needed(fit), path := Path(folder) / "data.nc")
        return base64.b64encode(gzip.compress(path.read_bytes(), 3, mtime=0)).decode()


def _needed(fit: FitData) -> LatticeData:
    lattice = fit.lattice
    names = [*variables_used(fit), *[FIELD] * is_stack(lattice)]
    for name in names:  # The list grows, since a sum is known as one only beside its source.
        if name in lattice.variables and (source := recorded_source(lattice[name])):
            names += [source] if source not in names else []
    data = lattice.data[[name for name in lattice.variables if name in names]]
    for name, values in _site_weights(fit).items():
        data[_weights_name(fit, name)] = state_of(fit).design.field(values, name)
    return type(lattice)._wrap(data)


def _site_weights(fit: FitData) -> dict[str, np.ndarray]:
    """What any weight functions gave at the sites. The functions themselves cannot be saved."""
    return dict(zip(fit.smooth, state_of(fit).settings.site_weights or (), strict=False))


def _weights_name(fit: FitData, term: str) -> str:
    name = f"weights_{fit.smooth.index(term) + 1}"
    while name in fit.lattice.variables:
        name += "_"
    return name


def script(fit: FitData, data: str | None, page: str) -> str:
    """The code. `data` is from `packed_data`, or None if the page holds no data."""
    own_kernel = isinstance(state_of(fit).options["kernel"], Kernel)
    weights = _site_weights(fit)
    standard, loading = _loading(data, page)
    blocks = [standard, "import numpy as np\n" * bool(own_kernel or weights) + _IMPORT, loading]
    arguments = {name: _literal(value) for name, value in _arguments(fit).items()}
    if own_kernel:
        blocks.append(_tabulated(state_of(fit).kernel))
        arguments["kernel"] = "kernel"
    if weights and data is None:
        blocks.append("weights = ...  # Put here the weight functions that the fit was given.")
        arguments["weights"] = "weights"
    elif weights:
        blocks.append(_WEIGHTS)
        calls = (f"{name!r}: saved_weights({_weights_name(fit, name)!r})" for name in weights)
        arguments["weights"] = f"{{{', '.join(calls)}}}"
    lines = [f"    {fit.response!r},", *(f"    {key}={text}," for key, text in arguments.items())]
    blocks += ["\n".join(["fit = lattice.fit(", *lines, ")"]), _SHOWING]
    for term in state_of(fit).design.factors.values():
        blocks[-1] += f"\nprint(fit.means({term.variables[0]!r}, this_field={has_own_level(fit)}))"
    if drawn := drawn_terms(fit):
        blocks[-1] += f"\nfit.plot({list(drawn)!r})"
    return "\n\n".join(filter(None, blocks)) + "\n"


_IMPORT = "import spatialkit as sk"
_SHOWING = "print(fit.summary())\nprint(fit.check())"
_WEIGHTS = """\
def saved_weights(name):
    values = lattice[name].to_numpy()
    return lambda others: values[~np.isnan(values)]"""


def _loading(data: str | None, page: str) -> tuple[str, str]:
    """The standard modules to import, and the lines that make `lattice`."""
    if data is None:
        return "", (
            '# The data are not in this page. Save them with fit.lattice.to_netcdf("lattice.nc").\n'
            'lattice = sk.read_lattice("lattice.nc")'
        )
    reading = "lattice = sk.read_lattice(base64.b64decode(data))"
    if len(data) <= LONGEST_INLINE:
        comment = "# The variables that the model uses, as a gzipped NetCDF file."
        return "import base64", f'{comment}\ndata = "{data}"\n{reading}'
    return "import base64\nfrom pathlib import Path", (
        "# The variables that the model uses are stored in the page. Run this in its folder.\n"
        f'page = Path({page!r}).read_text(encoding="utf-8")\n'
        f"data = page.partition({DATA_TAG!r})[2].partition('<')[0]\n{reading}"
    )


def _arguments(fit: FitData) -> dict[str, Any]:
    """The terms, and the options that are not at their defaults."""
    state = state_of(fit)
    options = {**state.options, "weights": None}
    if fit.smooth and not fit.cross_validation:
        options["bandwidth"] = state.bandwidth if state.bandwidth.ndim > 1 else fit.bandwidth
    elif not fit.smooth:
        options["bandwidth"] = SMOOTHING["bandwidth"]
    defaults = {**SMOOTHING, **MODEL, "linear": [], "smooth": []}
    options = {"linear": list(fit.linear), "smooth": list(fit.smooth), **options}
    return {
        name: value
        for name, value in options.items()
        if not isinstance(value, Kernel) and _literal(value) != _literal(defaults.get(name))
    }


def _literal(value: Any) -> str:
    """Source code for an option, which needs no import."""
    if isinstance(value, Mapping | pd.Series):
        return f"{{{', '.join(f'{_literal(k)}: {_literal(v)}' for k, v in value.items())}}}"
    value = np.asarray(value).tolist() if hasattr(value, "__array__") else value
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, Family):
        return repr(value.name)
    if value is None or isinstance(value, str | int):
        return repr(value)
    return repr(float(value)) if np.isfinite(float(value)) else f'float("{value}")'


def _tabulated(kernel: Kernel) -> str:
    reach = float(min(kernel.support, _KERNEL_REACH * max(1 / kernel.width, 1)))
    heights = kernel.relative(np.linspace(0, reach * (1 - 1e-12), _KERNEL_POINTS))
    facts = [
        kernel.name,
        kernel.order,
        kernel.moment,
        kernel.roughness,
        kernel.support,
        kernel.peak,
    ]
    return (
        "# The fit had a kernel of its own. This table of it matches to about five figures.\n"
        f"heights = {_literal(heights.round(10))}\n"
        f"places = np.linspace(0, {reach!r}, len(heights))\n"
        f"kernel = sk.kernels.Kernel(\n    {_literal(facts)[1:-1]},\n"
        "    lambda u: np.interp(np.abs(u), places, heights, right=0),\n)"
    )
