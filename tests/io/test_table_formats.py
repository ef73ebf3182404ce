"""Tables from other libraries and in other formats, and what is not a grid."""

import io
import re
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialkit as sk
from spatialkit._io.read import column_names
from spatialkit._lattice import limits

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")

FIELD = np.random.default_rng(8).normal(20, 2, (5, 6)).round(2)
ROWS, COLUMNS = np.indices(FIELD.shape) + 1
TABLE = pd.DataFrame({"row": ROWS.ravel(), "col": COLUMNS.ravel(), "v": FIELD.ravel()})
RECORDS = [list(TABLE), *map(list, TABLE.itertuples(index=False))]
KINDS = ["xlsx", "xls", "ods"]


def workbook(kind, merged=(), **sheets):
    """`merged` has (top, bottom, left, right), from 0. A formula is given with its result."""
    file = io.BytesIO()
    {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}[kind](file, sheets, merged)
    return file.getvalue()


def cells(rows):
    return [(i, j, x) for i, row in enumerate(rows) for j, x in enumerate(row) if x is not None]


def write_xlsx(file, sheets, merged):
    with pytest.importorskip("xlsxwriter").Workbook(file) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for top, bottom, left, right in merged:
                sheet.merge_range(top, left, bottom, right, None)
            for i, j, x in cells(rows):
                sheet.write(i, j, *((x[0], None, x[1]) if isinstance(x, tuple) else [x]))


def write_xls(file, sheets, merged):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title, cell_overwrite_ok=True)
        for box in merged:
            sheet.merge(*box)
        for i, j, x in cells(rows):
            sheet.write(i, j, xlwt.Formula(x[0][1:]) if isinstance(x, tuple) else x)
    book.save(file)


def write_ods(file, sheets, merged):
    book = pytest.importorskip("odf.opendocument").OpenDocumentSpreadsheet()
    from odf import table, text

    spans = {(t, left): (b - t + 1, right - left + 1) for t, b, left, right in merged}
    for title, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=title))
        for i, row in enumerate(rows):
            sheet.addElement(line := table.TableRow())
            for j, x in enumerate(row):
                down, across = spans.get((i, j), (1, 1))
                marks = {"numberrowsspanned": down, "numbercolumnsspanned": across}
                if isinstance(x, tuple):
                    marks["formula"], x = x
                if isinstance(x, int | float):
                    marks |= {"valuetype": "float", "value": x}
                line.addElement(cell := table.TableCell(**marks))
                if isinstance(x, str):
                    cell.addElement(text.P(text=x))
            line.addElement(table.TableCell(numbercolumnsrepeated=16000))
        sheet.addElement(blank := table.TableRow(numberrowsrepeated=10**6))  # as LibreOffice does
        blank.addElement(table.TableCell(numbercolumnsrepeated=16000))
    book.write(file)


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    "convert", [pl.from_pandas, lambda x: pl.from_pandas(x).lazy(), pa.table, pa.record_batch]
)
def test_polars_and_arrow_work_wherever_pandas_does(convert):
    soil = pd.Categorical(np.where(TABLE.col > 3, "clay", "loam"))
    table = TABLE.assign(soil=soil, wet=TABLE.v > 20, z=np.sin(TABLE.index), note=["a", None] * 15)
    for make in (sk.Lattice.from_frame, sk.Lattice.from_series):
        assert make(convert(table)).data.identical(make(table).data)
    points = table.rename(columns={"row": "y", "col": "x"})
    assert sk.Lattice.from_points(convert(points)).data.equals(sk.Lattice.from_points(points).data)
    lattice = sk.Lattice.from_frame(table)
    fit = lattice.fit("v", ["soil", "wet", "z"])
    assert_array_equal(fit.predict(convert(table)), fit.predict(table))
    found = [lattice.local_linear("v", "z", bandwidth=1, at=x) for x in (table, convert(table))]
    assert found[0].equals(found[1])
    with pytest.raises(ValueError, match="from_frame"):
        sk.Lattice(convert(table))


@pytest.mark.parametrize(
    "make",
    [
        TABLE.to_parquet,
        TABLE.set_index(["row", "col"]).to_parquet,
        lambda: workbook("xls", notes=[["Sown", 1909]], data=RECORDS),
        lambda: workbook("ods", notes=[["Sown", 1909]], data=RECORDS),
        lambda: zipped({"a/": "", "a/x.csv": TABLE.to_csv(), "__MACOSX/a/._x.csv": "?"}),
        lambda: zipped({"x.xlsx": workbook("xlsx", data=RECORDS)}),
    ],
)
def test_each_format_is_read_whole_or_refused(make, monkeypatch):
    content = make()
    assert sk.read_lattice(content).data.equals(sk.Lattice.from_frame(TABLE).data)
    with pytest.raises(ValueError, match="cut short"):
        sk.read_lattice(content[: len(content) // 2])
    for limit in ("MAX_TEXT_BYTES", "MAX_VALUES"):
        monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(ValueError, match="too large"):
        sk.read_lattice(content)


def test_a_zip_of_several_files_names_them():
    with pytest.raises(ValueError, match=r"2 files \('a.csv', 'b.csv'\)"):
        sk.read_lattice(zipped({"a.csv": "1", "b.csv": "2"}))


def test_repeated_cells_of_an_ods_file_count_towards_the_limit():
    with zipfile.ZipFile(io.BytesIO(workbook("ods", data=RECORDS))) as archive:
        content = archive.read("content.xml").decode()
    filled = 'repeated="16000" office:value-type="float" office:value="1"'
    with pytest.raises(ValueError, match="too large"):
        sk.read_lattice(zipped({"content.xml": content.replace('repeated="16000"', filled)}))


@pytest.mark.parametrize(
    ("module", "extra", "make"),
    [
        ("pyarrow", "parquet", TABLE.to_parquet),
        ("xlrd", "excel", lambda: workbook("xls", a=RECORDS)),
    ],
)
def test_a_missing_extra_is_named(monkeypatch, module, extra, make):
    content = make()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"spatialkit-lattice\[{extra}\]"):
        sk.read_lattice(content)


@pytest.mark.parametrize("kind", KINDS)
def test_merged_labels_and_positions_cover_their_cells(kind):
    rows = [["Trial of 1910"], ["row", "col", "v", "block"]]
    rows += [[i, j, v, f"B{i}"] if j == 1 else [None, j, v] for i, j, v in RECORDS[1:]]
    merged = [(0, 0, 0, 3), *((top, top + 5, j, j) for top in range(2, 32, 6) for j in (0, 3))]
    lattice = sk.read_lattice(workbook(kind, merged, data=rows))
    assert_array_equal(lattice["v"], FIELD)
    assert_array_equal(lattice["block"], np.char.add("B", ROWS.astype(str)))


@pytest.mark.parametrize("kind", KINDS)
def test_a_number_merged_over_plots_draws_a_warning(kind):
    rows, expected = FIELD.tolist(), FIELD.copy()
    rows[1][3] = rows[2][2] = rows[2][3] = None
    expected[1:3, 2:4] = FIELD[1, 2]
    with pytest.warns(sk.DataWarning, match="merged cell.*C2"):
        assert_array_equal(sk.read_lattice(workbook(kind, [(1, 2, 2, 3)], a=rows))["y"], expected)


@pytest.mark.parametrize("kind", KINDS)
def test_formulas_that_were_never_calculated(kind):
    def book(result):
        rows = [[*row, ("=C2*2", result(row[2]))] for row in RECORDS[1:]]
        return workbook(kind, data=[[*RECORDS[0], "twice"], *rows])

    if kind == "xls":  # xlwt stores no result
        with pytest.raises(ValueError, match="D2 has a formula but no stored result"):
            sk.read_lattice(book(float))
        return
    assert_allclose(sk.read_lattice(book(lambda v: 2 * v))["twice"], 2 * FIELD)
    with pytest.warns(sk.DataWarning, match="all 30 formula.*are 0"):
        sk.read_lattice(book(lambda v: 0))


@pytest.mark.parametrize("kind", KINDS)
def test_sheets_are_stacked(kind):
    content = workbook(kind, early=FIELD.tolist(), late=FIELD[:3, :4].tolist())
    with pytest.raises(ValueError, match="stack='sheet'"):
        sk.read_lattice(content)
    assert_array_equal(
        sk.read_lattice(content, stack="sheet").unstack()["late"]["y"], FIELD[:3, :4]
    )


def test_repeated_positions_are_stacked():
    parts = [TABLE.assign(farm=f, year=y, v=TABLE.v + y) for f in "ab" for y in (1999, 2001)]
    table = pd.concat([*parts[:3], parts[3][:12]])
    with pytest.raises(ValueError, match=r"stack=\['farm', 'year'\]"):
        sk.Lattice.from_frame(table)
    stack = sk.Lattice.from_frame(table, stack=["farm", "year"])
    assert_allclose(stack.unstack()["b 2001"]["v"], FIELD[:2] + 2001)
    for content in (table.to_csv(index=False).upper().encode(), table.to_parquet()):
        farm = "B" if content.startswith(b"ROW") else "b"
        fields = sk.read_lattice(content, select={"farm": farm}, stack="year").unstack()
        assert {name: x.shape for name, x in fields.items()} == {"1999": (5, 6), "2001": (2, 6)}


def test_codes_may_mix_numbers_and_names_but_measurements_may_not():
    codes = [str(n) if n % 7 else "Check" for n in range(30)]
    lattice = sk.read_lattice(TABLE.assign(Entry_No=codes).to_csv().encode())
    assert lattice["Entry_No"].to_numpy().ravel().tolist() == codes
    with pytest.warns(sk.DataWarning, match="read as labels"):
        assert_array_equal(sk.read_lattice(TABLE.assign(z=codes).to_csv().encode())["v"], FIELD)
    for table in (TABLE.assign(v=codes), TABLE.assign(z=[*TABLE.v[1:], "1O.5"])):
        with pytest.raises(ValueError, match="not a number"):
            sk.read_lattice(table.to_csv().encode())


@pytest.mark.parametrize("name", ["Y_UTM", "utmN", "GPS_Lat", "y.pos", "northing_ft"])
def test_a_name_that_suggests_north_draws_a_warning(name):
    table = TABLE.assign(row=-TABLE.row).rename(columns={"row": name})
    with pytest.warns(sk.DataWarning, match="north='largest'"):
        sk.Lattice.from_frame(table, row=name, col="col")
    found = sk.read_lattice(table.to_csv().encode(), row=name, col="col", north="largest")
    assert_array_equal(sk.Lattice(found.data)["v"], FIELD)


RNG = np.random.default_rng(9)
PLAIN = pd.DataFrame(RNG.normal(size=(40, 3)).round(4), columns=["rain", "heat", "crop"])
DAYS = pd.date_range("2020-01-01", periods=40)


@pytest.mark.parametrize(
    "table",
    [
        PLAIN,
        PLAIN.set_axis(["V1", "V2", "V3"], axis=1),
        PLAIN.set_axis(["x1", "x2", "x3"], axis=1)[:8],
        PLAIN.set_axis(range(3), axis=1) * [1, 1000, 1],
        PLAIN.set_axis(range(3), axis=1).set_index(DAYS),
        PLAIN.set_axis(range(3), axis=1).set_index(DAYS.strftime("%d/%m/%Y")),
        PLAIN.set_index(DAYS.to_period()),
    ],
)
def test_a_table_is_never_silently_a_grid(table):
    dated, named = not isinstance(table.index, pd.RangeIndex), table.columns[0] != 0
    with pytest.raises((ValueError, sk.DataWarning), match="from_series"):
        sk.Lattice(table)
    with pytest.raises((ValueError, sk.DataWarning), match="layout='line'"):
        sk.read_lattice(table.to_csv(index=dated, header=named).encode())


def test_a_plain_table_keeps_its_order():
    table = PLAIN.mask(np.tri(3, 40, -1, dtype=bool).T)  # which starts with missing values
    content = b"Weather\n" + table.to_csv(index=False).encode() + b"Source: the farm\n"
    for lattice in (sk.Lattice.from_series(table), sk.read_lattice(content, layout="line")):
        assert lattice.variables == tuple(table)
        assert_array_equal(lattice.data.to_dataarray()[:, 0].T, table)


@pytest.mark.parametrize("step", ["D", "B", "W", "6h", "ME", "QS", "YS"])
@pytest.mark.parametrize("zone", [None, "Europe/London"])
def test_a_dated_series_is_sorted_and_keeps_its_gaps(step, zone):
    series = PLAIN.rain.set_axis(pd.date_range("2020-03-20", periods=40, freq=step, tz=zone))
    given = series.drop(series.index[[3, 20, 21]]).iloc[::-1]
    expected = [series.where(series.index.isin(given.index))]
    assert_array_equal(sk.Lattice.from_series(given)["rain"], expected)
    assert_array_equal(
        sk.Lattice.from_series(given.rename_axis("t").reset_index())["rain"], expected
    )
    content = given.rename_axis("when").to_csv().encode()
    assert_array_equal(sk.read_lattice(content, layout="line")["rain"], expected)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PLAIN.set_index(DAYS[[0, *range(39)]]), {}, "repeats 2020-01-01"),
        (PLAIN, {"along": "rain"}, "unevenly spaced"),
        (PLAIN.assign(a=DAYS, b=DAYS), {}, "along="),
        (PLAIN.assign(day=[*DAYS[1:].astype(str), "Total"]), {}, "'Total' in 'day'"),
        (FIELD, {}, "one dimension"),
    ],
)
def test_series_that_make_no_line(data, options, message):
    with pytest.raises(ValueError, match=message):
        sk.Lattice.from_series(data, **options)


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
)
@pytest.mark.parametrize("step", ["D", "MS"])
def test_dates_as_people_write_them(form, step):
    dates = pd.date_range("2020-01-01", periods=40, freq=step).strftime(form)
    header, *lines = PLAIN.set_index(dates).rename_axis("date").to_csv().splitlines()
    content = "\n".join([header, "day,mm,K,kg", *lines[:5], *lines[6:]]).encode()
    expected = [PLAIN.rain.where(PLAIN.index != 5)]
    assert_array_equal(sk.read_lattice(content, layout="line")["rain"], expected)


def test_a_faulty_first_record_is_not_taken_for_the_header():
    with pytest.raises(ValueError, match="'#DIV/0!' on line 2"):
        sk.read_lattice(b"rain,heat\n#DIV/0!,1.5\n2.5,3.5\n4.5,2.5\n1.5,0.5\n", layout="line")


PLAN = np.array([[f"G{(5 * i + j) % 9 + 1}" for j in range(6)] for i in range(5)], dtype=object)


def with_margins(grid, order=slice(None)):
    numbered = [[number, *row] for number, row in enumerate(grid.tolist(), start=1)]
    return [["Trial of 1910"], [], [None, *range(1, 7)], *numbered[order]]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("crop", "plan", "name"),
    [
        (with_margins(FIELD), with_margins(PLAN), "Yield"),
        (with_margins(FIELD), with_margins(PLAN, slice(None, None, -1)), "Yield"),
        (with_margins(FIELD, slice(None, None, -1)), PLAN[::-1].tolist(), "y"),
        (FIELD.tolist(), [["Varieties"], *([None, *row] for row in PLAN)], "y"),
    ],
)
def test_maps_of_yields_and_of_varieties_are_one_lattice(kind, crop, plan, name):
    notes = [["Sown", "by hand"], ["Cut", "in August"], ["Weighed", "dry"]]
    lattice = sk.read_lattice(workbook(kind, Notes=notes, Variety=plan, Yield=crop))
    assert lattice.variables == (name, "Variety")
    assert_array_equal(lattice[name], FIELD)
    assert_array_equal(lattice["Variety"], PLAN)


def test_several_maps_of_numbers_are_variables_or_fields():
    maps = {"Wet": FIELD, "Dry": FIELD / 2, "Plan": PLAN}
    content = workbook("xlsx", **{title: with_margins(grid) for title, grid in maps.items()})
    with pytest.raises(ValueError, match=r"sheet=\['Wet', 'Dry', 'Plan'\]"):
        sk.read_lattice(content)
    lattice = sk.read_lattice(content, sheet=list(maps))
    for title, grid in maps.items():
        assert_array_equal(lattice[title], grid)
    assert_array_equal(sk.read_lattice(content, stack="sheet").unstack()["Dry"]["Plan"], PLAN)
    coded = workbook("xlsx", Yield=FIELD.tolist(), Entry=(ROWS * COLUMNS % 7).tolist())
    assert sk.read_lattice(coded, sheet=["Yield", "Entry"], text="Entry")["Entry"][1, 2] == "6"
    spoilt = FIELD.astype(object)
    spoilt[2, 2] = "lost"
    with pytest.raises(ValueError, match=r"in sheet 'Yield', 'lost'.*missing='lost'"):
        sk.read_lattice(workbook("xlsx", Yield=with_margins(spoilt), Plan=with_margins(PLAN)))
    short = workbook("xlsx", Yield=FIELD.tolist(), Plan=PLAN[:4].tolist())
    with pytest.raises(ValueError, match="no map of the field's 5 × 6"):
        sk.read_lattice(short, sheet=["Yield", "Plan"])
    with pytest.warns(sk.DataWarning, match="'Plan' looks like a map"):
        assert sk.read_lattice(short).variables == ("y",)


def test_sheets_may_spell_a_heading_differently():
    def sheet(*names):
        return [["row", "col", *names], *([*record, "top"] for record in RECORDS[1:])]

    content = workbook("xlsx", a=sheet("Dry yield", "field"), b=sheet("dry_Yield", "Field"))
    stack = sk.read_lattice(content, stack="sheet")
    assert stack.variables == ("Dry yield", "table_field", "field")
    assert_array_equal(stack.unstack()["b"]["Dry yield"], FIELD)
    table = pd.concat(TABLE.assign(year=year, field="top") for year in (1, 2))
    assert sk.Lattice.from_frame(table, stack="year").variables == ("v", "table_field", "field")


def test_strict_open_xml():
    with zipfile.ZipFile(io.BytesIO(workbook("xlsx", data=RECORDS))) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for name, text in parts.items():
        text = re.sub(
            r"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006",
            r"purl.oclc.org/ooxml/\1",
            text,
        )
        parts[name] = text.replace("<workbook ", '<workbook conformance="strict" ')
    assert_array_equal(sk.read_lattice(zipped(parts))["v"], FIELD)


def test_a_line_that_groups_the_columns_is_not_their_header():
    content = b"When,Weather\ndate,rain\n2020-01-20,1.5\n2020-01-21,2.5\n"
    assert sk.read_lattice(content, layout="line").variables == ("rain", "date")


def test_the_columns_of_a_table_beside_a_plan_are_offered():
    records = [["bed", "plot", "v"], *RECORDS[1:]]
    content = workbook("xlsx", Plan=with_margins(PLAN), Data=records)
    assert column_names(content) == ["bed", "plot", "v"]


@pytest.mark.parametrize(
    ("second", "options"),
    [
        (FIELD, {"stack": "sheet"}),
        (FIELD, {"sheet": ["First", "Second"]}),
        (PLAN, {"sheet": ["First", "Second"]}),
        (PLAN, {}),
    ],
)
def test_the_cells_of_several_sheets_count_together(monkeypatch, second, options):
    content = workbook("xlsx", First=FIELD.tolist(), Second=second.tolist())
    monkeypatch.setattr(limits, "MAX_CELLS", 2 * FIELD.size - 1)
    assert_array_equal(sk.read_lattice(content, sheet="First")["y"], FIELD)
    with pytest.raises(ValueError, match="60 cells in 2 sheets is too large"):
        sk.read_lattice(content, **options)
