"""Workbooks, NumPy arrays and rasters, and the refusal of what cannot be read."""

import gzip
import io
import pickle
import sys
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialkit as sk
from spatialkit._lattice import limits

VALUES = np.array([[1.234, 987, 2.5, 4], [3.125, np.nan, 7, 1.5], [8.25, 2, 6.5, 3]])
ROWS = [[None if np.isnan(value) else value for value in row] for row in VALUES.tolist()]
RECORDS = [[i + 1, j + 1, ROWS[i][j]] for i, j in np.ndindex(VALUES.shape)]


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def npy(values):
    np.save(file := io.BytesIO(), values)
    return file.getvalue()


def geotiff(bands, steps=(30, 0, 5e5, 0, -30, 4e6), scale=1, **profile):
    rasterio = pytest.importorskip("rasterio")
    count, height, width = bands.shape
    profile = {"crs": "EPSG:32631", "transform": rasterio.Affine(*steps), **profile}
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", width, height, count, dtype=bands.dtype, **profile) as raster:
            raster.write(bands)
            raster.scales = [scale] * count
        return memory.read()


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Trial of", 1910], [], *([None, *row] for row in ROWS), [], ["Weighed wet"]],
        [[None, 1, 2, 3, 4], *([i + 1, *row] for i, row in enumerate(ROWS))],
        [["row", "col", "y"], *RECORDS],
        [["Trial"], [date(2020, 1, 2)], [], ["Row ", "Col", "y"], *RECORDS[:4], [], *RECORDS[4:]],
        [[None, "row", "col", "y"], *([None, str(i), str(j), z] for i, j, z in RECORDS)],
    ],
)
def test_workbooks(rows):
    content = workbook(notes=[["Sown in", 1909]], data=rows)
    assert_array_equal(sk.read_lattice(content)["y"], VALUES)


def test_one_of_several_sheets_must_be_chosen():
    content = workbook(first=ROWS[::-1], second=ROWS)
    with pytest.raises(ValueError, match=r"'first', 'second'.*sheet="):
        sk.read_lattice(content)
    for sheet in ("second", 2):
        assert_array_equal(sk.read_lattice(content, sheet=sheet)["y"], VALUES)


@pytest.mark.parametrize(
    ("cell", "message"), [("=1+1", "cell C14 has a formula"), (date(2020, 6, 3), "line 14")]
)
def test_cells_that_hide_a_number_are_named(cell, message):
    with pytest.raises(ValueError, match=message):
        sk.read_lattice(workbook(data=[["row", "col", "y"], *RECORDS, [4, 1, cell]]))


@pytest.mark.parametrize("values", [VALUES, VALUES[None], np.asfortranarray(VALUES, ">f8")])
def test_npy(values):
    assert_array_equal(sk.read_lattice(npy(values), name="z")["z"], VALUES)


@pytest.mark.parametrize("northwards", [False, True])
def test_geotiff_is_north_up_with_nodata_missing_and_scale_applied(northwards):
    stored = np.nan_to_num(np.rint(VALUES * 1000), nan=-9999).astype(np.int32)
    steps = (30, 0, 0, 0, 30, 0) if northwards else (30, 0, 0, 0, -30, 90)
    content = geotiff(stored[None, :: -1 if northwards else 1], steps, scale=1e-3, nodata=-9999)
    lattice = sk.read_lattice(content)
    assert_allclose(lattice["y"], VALUES)
    assert_array_equal(lattice.data.northing, [75, 45, 15])


def test_bands_are_variables(tmp_path):
    path = tmp_path / "bands.tif"
    path.write_bytes(
        geotiff(np.stack([VALUES, -VALUES]), (0.1, 0, 0, 0, -0.1, 50), crs="EPSG:4326")
    )
    lattice = sk.read_lattice(path)
    assert (lattice.variables, lattice.dims) == (("band_1", "band_2"), ("lat", "lon"))
    assert_array_equal(sk.read_lattice(path, select={"band": 2})["y"], -VALUES)


def test_an_undeclared_code_in_a_raster_warns_once():
    with pytest.warns(sk.DataWarning, match="-9999") as caught:
        sk.read_lattice(geotiff(np.nan_to_num(VALUES, nan=-9999)[None]))
    assert len(caught) == 1


def test_an_esri_ascii_grid_is_not_taken_for_a_titled_one():
    pytest.importorskip("rasterio")
    header = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 5\nNODATA_value -1\n"
    lattice = sk.read_lattice(f"{header}1.1 2\n-1 4\n".encode())
    assert_array_equal(lattice["y"], [[1.1, 2], [np.nan, 4]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: npy(np.array([[{}]])), "pickled"),
        (lambda: pickle.dumps(VALUES), "a pickle"),
        (lambda: npy(VALUES)[:-9], "cut short"),
        (lambda: npy(np.ones((2, 3, 4))), "2-D"),
        (lambda: npy(np.array(RECORDS, dtype=float)), "long table"),
        (
            lambda: npy(VALUES).replace(b"(3, 4), }" + b" " * 10, b"(300000, 400000), }"),
            "too large",
        ),
        (
            lambda: npy(VALUES).replace(b"(3, 4), }" + b" " * 11, b"(2, 20000, 20000), }"),
            "2 × 20,000 × 20,000",
        ),
        (lambda: gzip.compress(gzip.compress(b"1,2")), "archive inside an archive"),
        (lambda: workbook(data=ROWS)[:900], "cut short"),
        (lambda: workbook(), "empty"),
        (lambda: geotiff(VALUES[None])[:100], "cut short"),
        (lambda: geotiff(VALUES[None], (30, 5, 0, 5, -30, 0)), "rotated"),
        (lambda: gzip.compress(b"1,2\n" * 99)[:-12], "cut short"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(99), "xls workbook and may be damaged"),
        (lambda: b"<!DOCTYPE html>\n<p>1, 2</p>", "web page"),
        (lambda: np.random.default_rng(0).bytes(999), "not text"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        sk.read_lattice(make())


@pytest.mark.parametrize(
    ("limit", "make"),
    [
        ("MAX_FILE_BYTES", lambda: npy(VALUES)),
        ("MAX_FILE_BYTES", lambda: io.BytesIO(npy(VALUES))),
        ("MAX_TEXT_BYTES", lambda: b"1,2\n" * 9),
        ("MAX_TEXT_BYTES", lambda: gzip.compress(b"1,2\n" * 9)),
        ("MAX_TEXT_BYTES", lambda: workbook(data=ROWS)),
        ("MAX_CELLS", lambda: b"1,2\n" * 9),
        ("MAX_VALUES", lambda: geotiff(VALUES[None])),
    ],
)
def test_each_limit(monkeypatch, limit, make):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(ValueError, match="too large: the limit is"):
        sk.read_lattice(make())


@pytest.mark.parametrize(
    ("module", "extra", "make"),
    [
        ("openpyxl", "excel", lambda: workbook(data=ROWS)),
        ("rasterio", "geotiff", lambda: b"II*\0" + bytes(9)),
        ("h5py", "netcdf", lambda: b"\x89HDF" + bytes(9)),
    ],
)
def test_a_missing_extra_is_named(monkeypatch, module, extra, make):
    content = make()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"spatialkit-lattice\[{extra}\]"):
        sk.read_lattice(content)
