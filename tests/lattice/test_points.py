"""`Lattice.from_points`, on points whose true cells are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialkit as sk


def planted(shape=(18, 24), steps=(4.0, 4.0), angle=0.0, jitter=0.1, keep=1.0, seed=0):
    """Shuffled points near a turned grid, and the map of their values."""
    rng = np.random.default_rng(seed)
    rows, columns = np.indices(shape)
    east, north = (
        (index + rng.uniform(-jitter, jitter, shape)) * step
        for index, step in zip((columns, -rows), steps, strict=True)
    )
    place = (east + 1j * north) * np.exp(1j * np.radians(angle))
    values = rng.normal(size=shape)
    values[1:-1, 1:-1][rng.random((shape[0], shape[1]))[1:-1, 1:-1] > keep] = np.nan
    columns = {"x": 512_345 + place.real, "y": 5_412_345 + place.imag, "v": values}
    table = pd.DataFrame({name: column.ravel() for name, column in columns.items()})
    return table.dropna().sample(frac=1, random_state=seed), values


@pytest.mark.parametrize("angle", [0, 0.7, 17, -33, 44])
@pytest.mark.parametrize(
    ("shape", "steps", "jitter", "keep"),
    [
        ((18, 24), (4, 4), 0, 1),
        ((18, 24), (4, 4), 0.25, 0.8),
        ((12, 90), (1.5, 9), 0.15, 0.95),
        ((70, 3), (6, 2), 0.1, 1),
        ((2, 38), (7, 3), 0.05, 1),
        ((4, 5), (10, 7), 0.05, 1),
    ],
)
@pytest.mark.slow
def test_a_turned_and_jittered_grid_is_recovered(angle, shape, steps, jitter, keep):
    table, values = planted(shape, steps, angle, jitter, keep)
    lattice = sk.Lattice.from_points(table, x="x", y="y")
    assert_array_equal(lattice["v"], values)
    assert_array_equal(lattice["count"], np.isfinite(values))
    found = lattice.data.attrs
    assert_allclose([found["cell_width"], found["cell_height"]], steps, rtol=0.03)
    assert found["cell_angle"] == pytest.approx(angle, abs=1.5)


@pytest.mark.parametrize(("longitude", "latitude"), [(-63.8, -33.1), (10, 64), (179.9995, 20)])
def test_degrees_are_measured_on_the_ground(longitude, latitude):
    pyproj = pytest.importorskip("pyproj")
    table, values = planted(steps=(5, 8), angle=25)
    local = pyproj.Proj(proj="aeqd", lon_0=longitude, lat_0=latitude, ellps="WGS84")
    lon, lat = local(table.x - 512_345, table.y - 5_412_345, inverse=True)
    lattice = sk.Lattice.from_points(pd.DataFrame({"GPS_Lon": lon, "GPS_Lat": lat, "v": table.v}))
    assert_array_equal(lattice["v"], values)
    assert lattice.data.attrs["cell_width"] == pytest.approx(5, rel=0.01)
    with pytest.warns(sk.DataWarning, match="degrees="):
        unnamed = sk.Lattice.from_points(table.assign(x=lon % 360, y=lat))
    assert_array_equal(unnamed["v"], values)


def test_repeated_visits_and_separate_blocks():
    visits = [planted((20, 60), angle=12, seed=seed) for seed in range(3)]
    table = pd.concat(table for table, _ in visits)
    mean = np.mean([values for _, values in visits], axis=0)
    lane = np.concatenate([values[:, 20:35].ravel() for _, values in visits])
    lattice = sk.Lattice.from_points(table[~table.v.isin(lane)])
    mean[:, 20:35] = np.nan
    assert_allclose(lattice["v"], mean)
    assert_array_equal(lattice["count"], 3 * np.isfinite(mean))


def test_a_cell_and_an_angle_overrule_those_found():
    table, values = planted(angle=20)
    coarse = sk.Lattice.from_points(table, cell=(12, 8))
    assert_allclose(coarse["v"], values.reshape(9, 2, 8, 3).mean(axis=(1, 3)))
    assert_array_equal(sk.Lattice.from_points(table, angle=110)["v"], np.rot90(values, -1))
    with pytest.raises(ValueError, match="at this angle"):
        sk.Lattice.from_points(table, angle=50)


def test_passes_out_of_step_get_square_cells():
    rng = np.random.default_rng(1)
    along = np.cumsum(rng.uniform(1, 2, (15, 200)), axis=1)
    number = np.indices(along.shape)[0]
    place = (along - 6j * (number + rng.normal(0, 0.05, along.shape))) * np.exp(0.3j)
    table = pd.DataFrame({"x": place.real.ravel(), "y": place.imag.ravel(), "n": number.ravel()})
    with pytest.warns(sk.DataWarning, match="passes 6 apart"):
        lattice = sk.Lattice.from_points(table)
    assert_array_equal(lattice["n"][:, 3:-5].T, np.tile(np.arange(15), (lattice.shape[1] - 8, 1)))


@pytest.mark.parametrize("count", [40, 3000])
def test_scattered_points_match_a_groupby(count):
    rng = np.random.default_rng(count)
    table = pd.DataFrame(rng.uniform(0, 60, (count, 3)), columns=["x", "y", "v"])
    table = table.assign(soil=rng.choice(["clay", "loam", "sand"], count), wet=table.v > 30)
    table.loc[::7, "v"] = -9999
    with pytest.raises(ValueError, match="cell="):
        sk.Lattice.from_points(table)
    lattice = sk.Lattice.from_points(table, cell=20, missing=-9999)
    cells = table.replace({"v": {-9999: np.nan}}).groupby([-(table.y // 20), table.x // 20])
    assert_allclose(lattice["v"], cells.v.mean().unstack())
    assert_array_equal(lattice["count"], cells.size().unstack())
    assert_array_equal(lattice["soil"], cells.soil.agg(lambda x: x.mode()[0]).unstack())
    assert_allclose(lattice["wet"], cells.wet.mean().unstack())
    assert_allclose(lattice.data.northing, [50, 30, 10])


@pytest.mark.parametrize("angle", [0, 28])
def test_a_gis_finds_each_point_in_its_cell(tmp_path, angle):
    rasterio = pytest.importorskip("rasterio")
    table, values = planted(angle=angle)
    sk.Lattice.from_points(table, crs="EPSG:32632").to_geotiff(tmp_path / "a.tif", variables="v")
    with rasterio.open(tmp_path / "a.tif") as raster:
        columns, rows, _ = np.linalg.solve(
            np.reshape(raster.transform, (3, 3)), [table.x, table.y, np.ones(len(table))]
        )
        assert_array_equal(raster.read(1)[rows.astype(int), columns.astype(int)], table.v)
        assert raster.crs.to_epsg() == 32632
    assert_array_equal(sk.read_lattice(tmp_path / "a.tif")["v"], values)


def test_the_readers_point_to_it_and_offer_it():
    table, values = planted(angle=10)
    content = table.to_csv(index=False).encode()
    for read in (lambda: sk.Lattice.from_frame(table), lambda: sk.read_lattice(content)):
        with pytest.raises(ValueError, match=r"from_points.*layout='points'"):
            read()
    with pytest.warns(sk.DataWarning, match="1 record"):
        lattice = sk.read_lattice(content + b"NA,NA,3\n" + content, layout="points")
    assert_allclose(lattice["v"], values)


def test_a_column_called_count_is_kept():
    lattice = sk.Lattice.from_points(planted()[0].assign(count=7))
    assert (lattice["count"] == 7).all()
    assert (lattice["point_count"] == 1).all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"cell": 0}, "positive"),
        (lambda t: t, {"cell": 1e-3}, "too large"),
        (lambda t: t, {"angle": np.nan}, "angle"),
        (lambda t: t, {"degrees": True}, "not longitude"),
        (lambda t: t, {"x": "y", "y": "y"}, "different"),
        (lambda t: t[:0], {}, "no records"),
        (lambda t: t.assign(x="a"), {}, "numbers"),
        (lambda t: t.assign(x=np.inf), {}, "infinite"),
        (lambda t: t.rename(columns={"x": "u"}), {}, "x="),
        (lambda t: pd.concat([t, t[:1] * 0]), {}, "stray"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(ValueError, match=message):
        sk.Lattice.from_points(change(planted()[0]), **options)


def test_a_survey_on_another_turned_grid_is_not_assigned():
    table, values = planted(angle=20)
    lattice = sk.Lattice.from_points(table)
    assert_array_equal(lattice.assign(w=sk.Lattice.from_points(table)["v"])["w"], values)
    with pytest.raises(ValueError, match="another rotated grid"):
        lattice.assign(w=sk.Lattice.from_points(table.assign(x=table.x + 8))["v"])


def survey():
    rng = np.random.default_rng(4)
    table = pd.DataFrame(rng.uniform(0, 60, (900, 3)), columns=["x", "y", "v"])
    return table.assign(sick=rng.random(900) < 0.2, bugs=rng.poisson(2, 900))


@pytest.mark.parametrize("rule", ["sum", "mean", "median", "min", "max"])
@pytest.mark.slow
def test_each_rule_matches_a_groupby(rule):
    table = survey()
    cells = table.groupby([-(table.y // 20), table.x // 20])
    lattice = sk.Lattice.from_points(table, cell=20, how={"sick": rule, "bugs": rule})
    everything = sk.read_lattice(table.to_csv().encode(), layout="points", cell=20, how=rule)
    for name in ("sick", "bugs"):
        assert_allclose(lattice[name], cells[name].agg(rule).unstack().astype(float))
        assert_allclose(everything[name], lattice[name].astype(float))
    assert_allclose(lattice["v"], cells.v.mean().unstack())


def test_presences_are_not_lost_in_their_cells():
    table = survey()
    words = table.assign(sick=np.where(table.sick, "yes", "no"))
    with pytest.warns(sk.DataWarning, match="hides most of the points that are 'yes'"):
        sk.Lattice.from_points(words, cell=20)
    assert (
        sk.Lattice.from_points(words, cell=20, how={"sick": "sum"})["sick"].sum()
        == table.sick.sum()
    )
    table.loc[(table.x < 20) & (table.y < 20) | (table.x > 59), "bugs"] = np.nan
    with pytest.warns(sk.DataWarning, match="sum is over fewer"):
        bugs = sk.Lattice.from_points(table, cell=20, how="sum")["bugs"]
    assert (bugs.count(), bugs.sum()) == (8, table.bugs.sum())
    for how in ("total", {"bug": "sum"}, ["sum"]):
        with pytest.raises(ValueError, match="how"):
            sk.Lattice.from_points(table, cell=20, how=how)


def test_codes_are_not_averaged_nor_absences_counted_in_silence():
    table = survey()
    coded = table.assign(Variety=table.y // 15 + 1)
    with pytest.warns(sk.DataWarning, match="look like codes"):
        sk.Lattice.from_points(coded, cell=20)
    assert_array_equal(sk.Lattice.from_points(coded, cell=15)["Variety"][:, 0], [4, 3, 2, 1])
    words = table.assign(sick=np.where(table.sick, "diseased", "healthy"))
    with pytest.warns(sk.DataWarning, match="counts the points that are 'healthy'"):
        sk.Lattice.from_points(words, cell=20, how={"sick": "sum"})


def test_a_region_is_too_large_for_cells_in_degrees():
    table = survey().rename(columns={"x": "lon", "y": "lat"})
    with pytest.warns(sk.DataWarning, match="cells differ in width"):
        sk.Lattice.from_points(table, cell=1e6)


def test_degrees_taken_for_metres_do_not_pass_as_one_cell():
    table = survey().assign(x=lambda t: 15 + t.x / 30, y=lambda t: 50 + t.y / 30)
    with pytest.warns(sk.DataWarning, match="1 × 1 cells.*degrees=True"):
        sk.Lattice.from_points(table, cell=10_000)
