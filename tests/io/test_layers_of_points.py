"""Shapefiles, GeoPackages, GeoJSON and GeoDataFrames, as geopandas writes them."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialkit as sk

gpd, rasterio = pytest.importorskip("geopandas"), pytest.importorskip("rasterio")

CROP = np.random.default_rng(3).normal(8, 1, (6, 8)).round(3)
ROWS, COLUMNS = np.indices(CROP.shape).reshape(2, -1)
POINTS = gpd.GeoDataFrame(
    {"crop": CROP.ravel(), "soil": np.where(COLUMNS < 4, "löss", "clay"), "plants": ROWS % 2},
    geometry=gpd.points_from_xy(500_005 + 10 * COLUMNS, 5_400_055 - 10 * ROWS),
    crs=32632,
)


def saved(folder, suffix, table=POINTS, **options):
    table.to_file(path := folder / f"harvest.{suffix}", **options)
    return path


def zipped(folder, inside=""):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for path in folder.iterdir():
            archive.write(path, inside + path.name)
    return file.getvalue()


def assert_is_the_field(lattice, folder):
    assert_allclose(lattice["crop"], CROP)
    assert_array_equal(lattice["soil"][0, 3:5], ["löss", "clay"])
    lattice.to_geotiff(folder / "map.tif")
    with rasterio.open(folder / "map.tif") as raster:
        assert raster.crs.to_epsg() == 32632
        assert_allclose(raster.bounds, (500_000, 5_400_000, 500_080, 5_400_060), atol=1e-3)


@pytest.mark.parametrize(
    "source",
    [
        *(lambda at, x=x: saved(at, x) for x in ("shp", "gpkg", "geojson")),
        *(lambda at, x=x: saved(at, x).read_bytes() for x in ("gpkg", "geojson")),
        lambda at: gzip.compress(saved(at, "geojson").read_bytes()),
        lambda at: zipped(saved(at, "shp").parent, "export/"),
        lambda at: zipped(saved(at, "gpkg").parent),
        lambda at: saved(at, "shp", POINTS.set_geometry(POINTS.force_3d(250))),
        lambda at: saved(at, "gpkg", promote_to_multi=True),
        lambda at: POINTS,
        lambda at: (POINTS.to_parquet(at / "a.parquet"), at / "a.parquet")[1],
    ],
)
@pytest.mark.slow
def test_each_form_gives_the_field_in_its_place(tmp_path, source):
    assert_is_the_field(sk.read_lattice(source(tmp_path)), tmp_path)


def test_a_geodataframe_and_its_own_columns(tmp_path):
    assert_is_the_field(sk.Lattice.from_points(POINTS.rename_geometry("where")), tmp_path)
    turned = sk.Lattice.from_points(POINTS.assign(u=ROWS, v=-COLUMNS), "u", "v")
    assert_allclose(turned["crop"], CROP.T)
    assert "crs_wkt" not in turned.data.spatial_ref.attrs
    with pytest.raises(ValueError, match="from_points"):
        sk.Lattice(POINTS)
    with pytest.raises(ValueError, match="another projection"):
        sk.Lattice.from_points(POINTS, crs=32633)


def test_degrees_get_cells_in_metres(tmp_path):
    lattice = sk.read_lattice(saved(tmp_path, "geojson", POINTS.to_crs(4326), RFC7946="YES"))
    assert_allclose(lattice["crop"], CROP)
    assert lattice.data.attrs["cell_width"] == pytest.approx(10, rel=0.01)


def test_options_reach_the_cells(tmp_path):
    lattice = sk.read_lattice(saved(tmp_path, "shp"), cell=20, how={"plants": "sum"})
    assert_allclose(lattice["crop"], CROP.reshape(3, 2, 4, 2).mean(axis=(1, 3)))
    assert_array_equal(lattice["plants"], np.full((3, 4), 2))
    assert sk.read_lattice(tmp_path / "harvest.shp", text="plants")["plants"][1, 0] == "1"
    with pytest.raises(ValueError, match="sep= does not apply"):
        sk.read_lattice(tmp_path / "harvest.shp", sep=";")


@pytest.mark.parametrize("part", ["shx", "dbf"])
def test_a_missing_part_of_a_shapefile_is_named(tmp_path, part):
    path = saved(tmp_path, "shp")
    path.with_suffix(f".{part}").unlink()
    for source in (path, zipped(tmp_path)):
        with pytest.raises(ValueError, match=f"lacks harvest.{part}"):
            sk.read_lattice(source)
    with pytest.raises(ValueError, match="zip"):
        sk.read_lattice(path.read_bytes())


def test_a_missing_projection_is_named_and_can_be_given(tmp_path):
    (path := saved(tmp_path, "shp")).with_suffix(".prj").unlink()
    with pytest.warns(sk.DataWarning, match="no harvest.prj"):
        sk.read_lattice(path)
    assert_is_the_field(sk.read_lattice(path, crs="EPSG:32632"), tmp_path)
    with pytest.raises(ValueError, match=r"\.shp"):
        sk.read_lattice(path.with_suffix(".dbf"))


def test_polygons_are_refused_unless_their_table_places_them(tmp_path):
    plots = POINTS.set_geometry(POINTS.buffer(4)).assign(row=ROWS, col=COLUMNS)
    for source in (plots, saved(tmp_path, "gpkg", plots)):
        with pytest.raises(ValueError, match=r"polygons.*centroid"):
            sk.read_lattice(source)
        assert_allclose(sk.read_lattice(source, layout="long")["crop"], CROP)


def test_layers_are_found_chosen_or_stacked(tmp_path):
    path = saved(tmp_path, "gpkg", POINTS.set_geometry(POINTS.buffer(4)), layer="boundary")
    saved(tmp_path, "gpkg", layer="2023")
    assert_allclose(sk.read_lattice(path)["crop"], CROP)
    saved(tmp_path, "gpkg", POINTS.assign(crop=-POINTS.crop), layer="2024")
    with pytest.raises(ValueError, match="stack='layer'"):
        sk.read_lattice(path)
    assert_allclose(sk.read_lattice(path, select={"layer": 2024})["crop"], -CROP)
    assert list(sk.read_lattice(path, stack="layer").unstack()) == ["2023", "2024"]


def test_faults(tmp_path, monkeypatch):
    lost = POINTS.set_geometry(POINTS.geometry.where(POINTS.index != 9))
    with pytest.warns(sk.DataWarning, match="1 record"):
        assert sk.read_lattice(saved(tmp_path, "gpkg", lost))["count"].sum() == 47
    with pytest.raises(ValueError, match="no records"):
        sk.read_lattice(saved(tmp_path, "shp", POINTS[:0], geometry_type="Point"))
    for suffix in ("gpkg", "geojson", "shp"):
        content = (path := saved(tmp_path, suffix)).read_bytes()
        path.write_bytes(content[: len(content) // 2])
        with pytest.raises(ValueError, match="cut short"):
            sk.read_lattice(path)
    with pytest.raises(ValueError, match="never followed"):
        sk.read_lattice(b'{"features": [], "crs": {"type": "link", "properties": {}}}')
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(ImportError, match=r"spatialkit-lattice\[points\]"):
        sk.read_lattice(path)


def test_what_gdal_passes_over(tmp_path):
    text = saved(tmp_path, "geojson").read_text("utf-8")
    with pytest.warns(sk.DataWarning, match="1 feature"):
        sk.read_lattice(text.replace('"Feature"', '"feature"', 1).encode())
    typed = POINTS.assign(crop=["n/a", *map(str, CROP.ravel()[1:])])
    assert_allclose(
        sk.read_lattice(saved(tmp_path, "shp", typed))["crop"][0, :2], [np.nan, CROP[0, 1]]
    )


def test_a_table_that_is_not_the_shapefile_s_own(tmp_path):
    path = saved(tmp_path, "shp")
    POINTS[:40].to_file(tmp_path / "other.shp")
    (tmp_path / "other.dbf").replace(path.with_suffix(".dbf"))
    with pytest.raises(ValueError, match="40 records for 48 shapes"):
        sk.read_lattice(path)
    with pytest.raises(IsADirectoryError, match="give one of its files"):
        sk.read_lattice(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_text_without_its_code_page_and_with_decimal_commas(tmp_path, encoding):
    typed = POINTS.assign(crop=[f"{value:.4f}".replace(".", ",") for value in POINTS.crop])
    (path := saved(tmp_path, "shp", typed, encoding=encoding)).with_suffix(".cpg").unlink()
    assert_is_the_field(sk.read_lattice(path), tmp_path)


def test_columns_that_repeat_the_geometry_keep_its_projection(tmp_path):
    table = POINTS.assign(e=POINTS.geometry.x, n=POINTS.geometry.y)
    assert_is_the_field(sk.Lattice.from_points(table, "e", "n"), tmp_path)
    with pytest.raises(ValueError, match="geocentric"):
        sk.Lattice.from_points(table[["e", "n", "crop"]], "e", "n", crs="EPSG:4978")


def test_a_dataframe_s_lists_are_left_out_with_a_warning():
    table = pd.DataFrame({"row": ROWS, "col": COLUMNS, "crop": CROP.ravel(), "tags": [[1]] * 48})
    for read in (sk.Lattice.from_frame, lambda table: sk.Lattice.from_points(table, "col", "row")):
        with pytest.warns(sk.DataWarning, match=r"\['tags'\] hold lists"):
            assert "tags" not in read(table).variables


def test_lists_and_geometries_are_no_variables(tmp_path):
    text = saved(tmp_path, "geojson").read_text("utf-8").replace('"crop"', '"tags": [1, 2], "crop"')
    with pytest.warns(sk.DataWarning, match=r"\['tags'\] hold lists"):
        assert_is_the_field(sk.read_lattice(text.encode()), tmp_path)
    plots = POINTS.assign(row=ROWS, col=COLUMNS)
    assert sk.Lattice.from_frame(plots).variables == ("crop", "soil", "plants")
    assert_is_the_field(sk.Lattice.from_points(pd.DataFrame(POINTS)), tmp_path)


def test_geoparquet_takes_a_cell():
    POINTS.to_parquet(file := io.BytesIO())
    assert sk.read_lattice(file.getvalue(), cell=20).shape == (3, 4)
