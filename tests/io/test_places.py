"""Units, datums, grid mappings, side-car files and named classes, as GDAL and pyproj see them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import spatialkit as sk
from spatialkit._lattice.variables.levels import level_order

pyproj, rasterio = pytest.importorskip("pyproj"), pytest.importorskip("rasterio")

VALUES = np.random.default_rng(2).normal(size=(4, 6))
FEET = 1200 / 3937


def grid(crs, origin=(500.0, 4200.0), **marks):
    where = crs if isinstance(crs, dict) else pyproj.CRS(crs).to_cf()
    coords = {
        "y": ("y", origin[1] - 0.5 - np.arange(4), marks),
        "x": ("x", origin[0] + 0.5 + np.arange(6), marks),
        "crs": ((), 0, where),
    }
    return xr.Dataset({"v": (("y", "x"), VALUES, {"grid_mapping": "crs"})}, coords)


def placed(path):
    with rasterio.open(path) as raster:
        return raster.crs, np.array(raster.bounds) * raster.crs.linear_units_factor[1]


@pytest.mark.parametrize(
    ("crs", "units", "metres"),
    [
        (32633, "km", 1000),
        (32633, "Kilometers", 1000),
        (32633, "100 m", 100),
        (32633, "feet", 0.3048),
        (32633, "meter", 1),
        ("EPSG:32633+5773", "km", 1000),
        (2264, "m", 1),
        (2264, "US_survey_foot", FEET),
        (2264, "ft", FEET),
    ],
)
def test_coordinates_keep_their_length(tmp_path, crs, units, metres):
    lattice = sk.Lattice(grid(crs, units=units))
    lattice.to_netcdf(tmp_path / "a.nc")
    again = sk.read_lattice(tmp_path / "a.nc")
    xr.testing.assert_identical(again.data, lattice.data)
    again.to_geotiff(tmp_path / "a.tif")
    for name in ("a.tif", "a.nc"):
        assert_allclose(placed(tmp_path / name)[1], np.array([500, 4196, 506, 4200]) * metres)


def test_coordinates_that_cannot_be_in_the_projection(tmp_path):
    with pytest.warns(sk.DataWarning, match="no known length"):
        sk.Lattice(grid(32633, units="plots")).to_geotiff(tmp_path / "a.tif")
    for data, crs in [
        (grid({}), "EPSG:4326"),
        (grid({}, (10, 50)).rename(y="lat", x="lon"), "EPSG:32633"),
    ]:
        with pytest.raises(ValueError, match="latitude and longitude"):
            sk.Lattice(data).to_geotiff(tmp_path / "a.tif", crs=crs)


def parameters(code):
    return {key: x for key, x in pyproj.CRS(code).to_cf().items() if key != "crs_wkt"}


@pytest.mark.parametrize(
    ("first", "second"),
    [(28354, 7854), (26917, 6346), (4283, 7844), (25832, 32632), (parameters(32633), 32634)],
)
def test_two_systems_are_not_joined(first, second):
    one, other = grid(first)["v"], grid(second)["v"]
    with pytest.raises(ValueError, match="another projection or datum"):
        sk.Lattice(one).assign(w=other)
    with pytest.raises(ValueError, match="another projection or datum"):
        sk.Lattice({"v": one, "w": other})
    both = grid(first).assign(w=(("y", "x"), VALUES, {"grid_mapping": "p"}), p=other.crs.variable)
    with pytest.raises(ValueError, match="another projection or datum"):
        sk.Lattice(both)


@pytest.mark.parametrize(
    ("code", "spelling"),
    [
        (32633, "+proj=utm +zone=33 +datum=WGS84"),
        (32633, "EPSG:32633+5773"),
        (32633, parameters(32633)),
        (3035, {"crs_wkt": pyproj.CRS(3035).to_wkt("WKT1_ESRI")}),
        (2193, {"crs_wkt": pyproj.CRS(2193).to_wkt("WKT1_GDAL")}),
        (25832, "+proj=utm +zone=32 +ellps=GRS80 +towgs84=0,0,0"),
        (27700, pyproj.CRS(27700).to_wkt("WKT1_ESRI")),
        (4326, "OGC:CRS84"),
        (4326, "EPSG:4979"),
    ],
)
def test_one_system_has_many_spellings(code, spelling):
    assert_array_equal(sk.Lattice(grid(code)).assign(w=grid(spelling)["v"])["w"], VALUES)


@pytest.mark.parametrize(
    ("mapping", "code"),
    [("wgs: lat lon crs: x y", 32633), ("crs: y x wgs: lat lon", 32633), ("wgs: lat lon", None)],
)
@pytest.mark.parametrize("name", ["v", "y"])
def test_the_mapping_of_the_grid_s_own_axes_is_taken(tmp_path, mapping, code, name):
    data = grid(32633).assign_coords(wgs=((), 0, pyproj.CRS(4326).to_cf()))
    data["v"].attrs["grid_mapping"] = mapping
    (data if code else data.drop_vars("crs")).to_netcdf(tmp_path / "a.nc", engine="scipy")
    sk.read_lattice(tmp_path / "a.nc", name=name).to_geotiff(tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert (raster.crs and raster.crs.to_epsg()) == code


def test_points_in_degrees():
    rows, columns = np.indices((10, 10)).reshape(2, -1)
    table = pd.DataFrame({"x": 9 + columns * 1.4e-4, "y": 50 - rows * 0.9e-4, "v": rows})
    for crs in ("EPSG:4258+3855", "EPSG:4979", pyproj.CRS(4326).to_wkt("WKT1_ESRI")):
        assert sk.Lattice.from_points(table, cell=10, crs=crs).shape == (10, 10)
    for points in (table, table.rename(columns={"x": "lon", "y": "lat"})):
        with pytest.raises(ValueError, match="look like longitude"):
            sk.Lattice.from_points(points, cell=10, crs=32632)


def test_an_old_world_file_does_not_place_a_new_raster(tmp_path):
    path = tmp_path / "a.tif"
    others = {tmp_path / "a.csv", tmp_path / "a.pgw"}
    for file in (*others, tmp_path / "a.tfw"):
        file.write_text("1\n0\n0\n-1\n100\n200\n")
    sk.Lattice(VALUES).to_geotiff(path)
    assert set(tmp_path.iterdir()) == {path, *others}


COVER = np.array([[1, 1, 2, 2, 4, 4]] * 3 + [[0, 1, 2, 4, 7, 7]], "u1")
LABELS = np.array([np.nan, "wood", "grass & <hay>", "", "Äcker", "", "", "7"], object)[COVER]
NAMES = ["", "wood", "grass &amp; &lt;hay&gt;", "", "Äcker"]
FIELD = '<FieldDefn index="{}"><Name>{}</Name><Type>{}</Type><Usage>{}</Usage></FieldDefn>'
NOTES = {
    "categories": f"<CategoryNames>{''.join(f'<Category>{x}</Category>' for x in NAMES)}"
    "</CategoryNames>",
    "table": "<GDALRasterAttributeTable>"
    + FIELD.format(0, "VALUE", 0, 0)
    + FIELD.format(1, "Cover", 2, 0)
    + "".join(
        f'<Row index="{at}"><F>{n}</F><F>{NAMES[n]}</F></Row>' for at, n in enumerate((4, 1, 2))
    )
    + "</GDALRasterAttributeTable>",
}


@pytest.mark.parametrize("kind", NOTES)
def test_named_classes_are_a_factor_and_go_back_with_their_numbers(tmp_path, kind):
    path, transform = tmp_path / "a.tif", rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)
    with rasterio.open(path, "w", "GTiff", 6, 4, 1, 32633, transform, "uint8", 0) as raster:
        raster.write(COVER, 1)
    notes = f'<PAMDataset><PAMRasterBand band="1">{NOTES[kind]}</PAMRasterBand></PAMDataset>'
    (tmp_path / "a.tif.aux.xml").write_text(notes, encoding="utf-8")
    lattice = sk.read_lattice(path, name="cover")
    with rasterio.open(path) as raster:
        assert lattice.assign(same=raster)["same"].equals(lattice["cover"])
    lattice.to_netcdf(tmp_path / "b.nc")
    sk.read_lattice(tmp_path / "b.nc").to_geotiff(tmp_path / "b.tif")
    with rasterio.open(tmp_path / "b.tif") as raster:
        assert_array_equal(raster.read(1, masked=True).filled(0), COVER)
    for each in (lattice, sk.read_lattice(tmp_path / "b.tif")):
        assert_array_equal(each["cover"].astype(str), LABELS.astype(str))
        assert level_order(each, "cover") == ("wood", "grass & <hay>", "Äcker", "7")
    assert len(lattice.assign(v=VALUES).fit("v", linear="cover").coef) == 3


def test_cf_flags_name_classes_but_flags_of_quality_stay_numbers(tmp_path):
    flags = {"flag_values": np.array([0, 1, 2, 4, 7], "i1"), "flag_meanings": "sea a b c d"}
    layer = (("y", "x"), COVER.astype("i1"), flags)
    xr.Dataset({"cover": layer, "lst_qc": layer}).to_netcdf(tmp_path / "a.nc", engine="scipy")
    lattice = sk.read_lattice(tmp_path / "a.nc")
    assert level_order(lattice, "cover") == ("sea", "a", "b", "c", "d")
    assert_array_equal(lattice["lst_qc"], COVER)


def test_any_labels_can_be_written(tmp_path):
    soil = np.array([["clay", "loam", None]] * 2, dtype=object)
    sk.Lattice({"soil": soil}).to_geotiff(tmp_path / "a.tif", variables="soil")
    assert sk.read_lattice(tmp_path / "a.tif")["soil"].equals(sk.Lattice({"soil": soil})["soil"])


def test_a_unit_in_a_heading_is_converted(tmp_path):
    table = grid({}).drop_vars("crs").to_dataframe().reset_index()
    for names in (["Northing (km)", "Easting (km)"], ["y_km", "x_km"]):
        table.columns = [*names, "v"]
        sk.Lattice.from_points(table, crs=32633).to_geotiff(tmp_path / "a.tif")
        sk.Lattice.from_frame(table, *names, north="largest").to_geotiff(
            tmp_path / "b.tif", crs=32633
        )
        for name in ("a.tif", "b.tif"):
            assert_allclose(placed(tmp_path / name)[1], np.array([500, 4196, 506, 4200]) * 1000)


def test_points_in_grads_are_measured_on_the_ground():
    rows, columns = np.indices((8, 8)).reshape(2, -1)
    east, north = 600_000 + 10 * columns, 2_200_000 + 20 * rows
    x, y = pyproj.Transformer.from_crs(27572, 4807, always_xy=True).transform(east, north)
    found = sk.Lattice.from_points(pd.DataFrame({"x": x, "y": y}), crs=4807).data.attrs
    assert_allclose([found["cell_width"], found["cell_height"]], [10, 20], rtol=1e-3)


@pytest.mark.parametrize(
    "marks",
    [
        {"epsg_code": "EPSG:32633"},
        {"epsg_code": 32633},
        {"proj4": "+proj=utm +zone=33 +datum=WGS84"},
    ],
)
def test_a_mapping_that_is_only_a_code(tmp_path, marks):
    sk.Lattice(grid(marks)).to_geotiff(tmp_path / "a.tif")
    assert placed(tmp_path / "a.tif")[0].to_epsg() == 32633


def test_classes_beside_an_ascii_grid_or_in_an_arcgis_table(tmp_path):
    from rasterio.shutil import copy

    sk.Lattice(grid(32633).assign(v=(("y", "x"), np.where(COVER, COVER, np.nan)))).to_geotiff(
        tmp_path / "a.tif"
    )
    copy(tmp_path / "a.tif", tmp_path / "b.asc", driver="AAIGrid")
    notes = f'<PAMDataset><PAMRasterBand band="1">{NOTES["table"]}</PAMRasterBand></PAMDataset>'
    (tmp_path / "b.asc.aux.xml").write_text(notes, encoding="utf-8")
    names = pd.DataFrame({"Value": [1, 2, 4], "Count": 6.0, "Cover": LABELS[0, ::2].astype(str)})
    pytest.importorskip("pyogrio").write_dataframe(names, tmp_path / "a.tif.vat.dbf")
    for name in ("a.tif", "b.asc"):
        found = sk.read_lattice(tmp_path / name, name="cover")["cover"]
        assert_array_equal(found.astype(str), LABELS.astype(str))


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        ("i2", {"flag_values": "1, 2, 200"}),
        ("f4", {"flag_values": np.array([1, 2, 200], "f4")}),
        ("i1", {"flag_values": np.array([1, 2, -56], "i1"), "_Unsigned": "true"}),
        ("i2", {"flag_values": [1, 2, 200], "flag_meanings": "old wood, grass, crop"}),
    ],
)
def test_flags_as_files_write_them(kind, flags):
    stored = np.array([[1, 2, 200]] * 2).astype(kind)
    array = xr.DataArray(stored, name="v", attrs={"flag_meanings": "wood grass crop"} | flags)
    labels = sk.read_lattice(array.to_netcdf(engine="scipy"))["v"]
    assert labels[0, 1:].to_numpy().tolist() == ["grass", "crop"]


def test_a_measurement_with_a_few_flags_stays_a_measurement():
    snow = np.append(np.arange(22), [250, 250]).reshape(4, 6).astype("u1")
    array = xr.DataArray(snow, attrs={"flag_values": [237, 250], "flag_meanings": "water cloud"})
    with pytest.warns(sk.DataWarning, match=r"250: 'cloud'.*missing=\[250\]"):
        assert_array_equal(sk.Lattice(array)["y"], snow)
    assert sk.Lattice(array, missing=250)["y"].max() == 21


def test_a_shift_to_wgs_84_shows_another_datum():
    shifted = "+proj=longlat +ellps={} +towgs84={}"
    lattice = sk.Lattice(grid(4326, (10, 50)))
    lattice.assign(w=grid(shifted.format("GRS80", "0,0,0"), (10, 50))["v"])
    with pytest.raises(ValueError, match="another projection or datum"):
        lattice.assign(w=grid(shifted.format("intl", "-87,-98,-121"), (10, 50))["v"])
