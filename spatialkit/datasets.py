"""Real fields to learn on. None needs a download."""

from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._api.lattice import Lattice
from spatialkit._base.options import choose

__all__ = ["elevation", "hopkins", "marine_air", "mercer_hall", "stroup_nin"]

_FOLDER = files("spatialkit") / "_data"


def mercer_hall() -> Lattice:
    """Return the wheat yields of Mercer and Hall (1911), which the paper's section 4 analyses.

    One acre at Rothamsted was treated alike throughout and harvested in 1910 as 500 plots.

    Returns
    -------
    Lattice
        20 rows by 25 columns, labelled from 1. ``grain`` is each plot's yield in pounds.

    Notes
    -----
    The values are those of ``wheat`` in the R package spData (CC0), which follows Cressie's
    *Statistics for Spatial Data*.

    Examples
    --------
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall()
    >>> wheat.shape, wheat.variables
    ((20, 25), ('grain',))
    """
    source = "Mercer and Hall (1911), by way of Cressie and the R package spData (CC0)"
    return _shipped("mercer_hall.csv", "grain", source, long_name="grain yield", units="lb")


def hopkins() -> Lattice:
    """Return the remains of herbs on a burnt savanna in the Olokemeji Forest Reserve, Nigeria.

    A square of side 20 m was divided into 1,600 quadrats of side 0.5 m.

    Returns
    -------
    Lattice
        40 rows by 40 columns, labelled from 1. ``remains`` runs from 0 to 4 and is the weight in
        whole tens of grams: 0 is less than 10 g, 1 is from 10 g to less than 20 g, and so on.

    Notes
    -----
    The values are classes of weight, not counts of plants. They are those of ``hopkins`` in the R
    package spData (CC0), which follows Upton and Fingleton [2]_. The field lies as that package's
    help page draws it, which is the transpose of its matrix; the page does not say where north is.

    References
    ----------
    .. [1] Hopkins, B. (1965). Observations on savanna burning in the Olokemeji Forest Reserve,
       Nigeria. *Journal of Applied Ecology* 2, 367-381.
    .. [2] Upton, G. and Fingleton, B. (1985). *Spatial Data Analysis by Example*, pages 38-39.
       Wiley.

    Examples
    --------
    >>> import spatialkit as sk
    >>> savanna = sk.datasets.hopkins()
    >>> savanna = savanna.assign(present=savanna["remains"] > 0)
    >>> int(savanna["present"].sum())
    618
    """
    source = "Hopkins (1965), by way of Upton and Fingleton and the R package spData (CC0)"
    return _shipped("hopkins.csv", "remains", source, long_name="herb remains", units="10 g")


def stroup_nin() -> Lattice:
    """Return a trial of 56 varieties at the Nebraska Intrastate Nursery, Alliance, in 1988-89.

    The design has four randomised complete blocks. Winter kill lowered the yields in one corner,
    where Buckskin, known to be a good variety, happened to fall.

    Returns
    -------
    Lattice
        11 rows of 4.3 m by 22 columns of 1.2 m, labelled from 1. ``yield`` is in bushels per acre,
        ``gen`` is the variety and ``rep`` the block. All three are missing on 18 plots.

    Notes
    -----
    The values are those of ``stroup.nin`` in the R package agridat (MIT licence), from [1]_. Row 1
    is drawn at the top, so the poor corner, which lay in the north-west, is at the bottom left.

    References
    ----------
    .. [1] Stroup, W. W., Baenziger, P. S. and Mulitze, D. K. (1994). Removing spatial variation
       from wheat yield trials: a comparison of methods. *Crop Science* 34, 62-66.

    Examples
    --------
    >>> import spatialkit as sk
    >>> trial = sk.datasets.stroup_nin()
    >>> trial.shape, trial.variables
    ((11, 22), ('yield', 'gen', 'rep'))
    """
    with (_FOLDER / "stroup_nin.csv").open(encoding="utf-8") as file:
        data = Lattice.from_frame(pd.read_csv(file, comment="#")).data
    data["yield"].attrs = {"long_name": "grain yield", "units": "bu/ac"}
    source = "Stroup, Baenziger and Mulitze (1994), by way of the R package agridat (MIT licence)"
    return Lattice(data.assign_attrs(source=source))


def marine_air(*, ocean: str = "pacific", month: str = "january") -> Lattice:
    """Return the humidity and temperature of the air over a northern ocean, as ships found them.

    Each value is the mean of the reports for that month, from 1946 to 1989, in a cell of 2° by 2°.

    Parameters
    ----------
    ocean : {"pacific", "atlantic"}
        From the equator to 60° N, and from 120° E to 100° W or from 76° W to 6° W.
    month : {"january", "july"}
        The month.

    Returns
    -------
    Lattice
        30 rows (``lat``) by 70 or 35 columns (``lon``). ``humidity`` is in grams of water vapour
        per kilogram of air, ``sea`` and ``air`` are temperatures in °C, and ``wind`` is a speed in
        metres per second. All four are missing on land, and wherever the source lacks one of them.

    Notes
    -----
    The values are from the Comprehensive Ocean-Atmosphere Data Set (COADS) [1]_, by way of the
    climatology that NOAA's Pacific Marine Environmental Laboratory gives with its program Ferret
    (public domain, and MIT licence). The number of reports behind a mean is not recorded.

    References
    ----------
    .. [1] Woodruff, S. D., Slutz, R. J., Jenne, R. L. and Steurer, P. M. (1987). A comprehensive
       ocean-atmosphere data set. *Bulletin of the American Meteorological Society* 68, 1239-1250.

    Examples
    --------
    >>> import spatialkit as sk
    >>> pacific = sk.datasets.marine_air()
    >>> pacific.shape, pacific.variables
    ((30, 70), ('humidity', 'sea', 'air', 'wind'))
    """
    oceans = {"pacific": range(121, 260, 2), "atlantic": range(285, 354, 2)}
    months = {"january": 1, "july": 7}
    longitudes = oceans[choose("ocean", ocean, oceans)]
    with (_FOLDER / "marine_air.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, comment="#", index_col=["month", "lat", "lon"])
    data = xr.Dataset.from_dataframe(table).sel(month=months[choose("month", month, months)])
    data = data.drop_vars("month").reindex(lat=range(59, 0, -2), lon=longitudes)
    for name, long_name, units in [
        ("humidity", "specific humidity", "g/kg"),
        ("sea", "temperature of the sea's surface", "°C"),
        ("air", "temperature of the air", "°C"),
        ("wind", "wind speed", "m/s"),
        ("lat", "latitude", "degrees_north"),
        ("lon", "longitude", "degrees_east"),
    ]:
        data[name].attrs = {"long_name": long_name, "units": units}
    source = "COADS (Woodruff, Slutz, Jenne and Steurer, 1987), by way of NOAA's Ferret"
    return Lattice(data.assign_attrs(source=source))


def elevation() -> Lattice:
    """Return the height of the land around the Jacksboro fault, Tennessee.

    Returns
    -------
    Lattice
        344 rows (``lat``) by 403 columns (``lon``), three seconds of arc apart. ``elevation`` is
        in metres.

    Notes
    -----
    This is the sample ``jacksboro_fault_dem.npz`` that comes with matplotlib.

    Examples
    --------
    >>> import spatialkit as sk
    >>> land = sk.datasets.elevation()
    >>> land.shape, land.dims
    ((344, 403), ('lat', 'lon'))
    """
    from matplotlib import get_data_path

    with np.load(f"{get_data_path()}/sample_data/jacksboro_fault_dem.npz") as sample:
        heights = sample["elevation"]
        rows, columns = (np.arange(size) + 0.5 for size in heights.shape)
        # The file gives the outer edges, and its "ymin", the first row's, is the northern one.
        latitude = sample["ymin"] - sample["dy"] * rows
        longitude = sample["xmin"] + sample["dx"] * columns
    dataset = xr.Dataset(
        {"elevation": (("lat", "lon"), heights, {"long_name": "elevation", "units": "m"})},
        {
            "lat": ("lat", latitude, {"units": "degrees_north"}),
            "lon": ("lon", longitude, {"units": "degrees_east"}),
        },
        {"source": "matplotlib's sample data, jacksboro_fault_dem.npz"},
    )
    return Lattice(dataset)


def _shipped(filename: str, name: str, source: str, **attrs: str) -> Lattice:
    with (_FOLDER / filename).open(encoding="utf-8") as file:
        values = np.loadtxt(file, delimiter=",")
    return Lattice(xr.Dataset({name: (("row", "col"), values, attrs)}, attrs={"source": source}))
