"""Open a file, or the one packed inside it, and tell its format by its first bytes."""

import gzip
import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from spatialkit._base.text import listed
from spatialkit._io.options import damaged
from spatialkit._lattice import limits

# The members that make a zip archive a workbook.
XLSX, ODS = "xl/workbook.xml", "content.xml"
_SIGNATURES = {
    "netcdf": (b"CDF\x01", b"CDF\x02", b"\x89HDF"),
    "npy": (b"\x93NUMPY",),
    "tiff": (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"),
    "xls": (b"\xd0\xcf\x11\xe0",),
    "gzip": (b"\x1f\x8b",),
    "parquet": (b"PAR1",),
    ".shp": (b"\x00\x00\x27\x0a",),
    ".gpkg": (b"SQLite format 3",),
}
_UNREADABLE = {
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded because it could run code",
    rb"ARROW1|FEA1": "a Feather file, which pandas.read_feather opens for Lattice.from_frame",
    rb"(?s)[\x03\x83].[\x01-\x0c][\x01-\x1f]...\x00": "a dBASE table, perhaps of a .shp file",
    rb"(PROJ|GEOG)CR?S\[": "a projection, which belongs beside a .shp or .asc file",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"RD[XA][23]\n|X\n\x00": "an R data file",
    rb"CDF\x05": "a NetCDF file in the CDF-5 variant",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf": "an archive, which must be unpacked first",
    rb'(\xef\xbb\xbf)?\s*(<\?xml|<!(?i:doctype)|<(?i:html|table)|\{\s*"|\[\s*[{\[])': (
        "a web page, XML or JSON"
    ),
}
_GEOJSON = re.compile(rb'(?s)(\xef\xbb\xbf)?\s*\{.*?"(features"\s*:|Feature(Collection)?")')
FORMATS = (
    "CSV or other delimited text, xlsx, xls, ods, Parquet, NetCDF, .npy, GeoTIFF, shapefile, "
    "GeoPackage or GeoJSON"
)


@contextmanager
def opened(source: Any) -> Iterator[tuple[IO[bytes], str, Path | None]]:
    """Yield a stream that can seek, its format, and its path unless it was packed or has none."""
    local = Path(source).expanduser().absolute() if isinstance(source, str | os.PathLike) else None
    if local and local.is_dir():
        files = sorted(path.name for path in local.iterdir() if path.is_file())
        raise IsADirectoryError(f"{local} is a folder; give one of its files ({listed(files)})")
    with local.open("rb") if local else _copy(source) as file:
        stream = file if file.seekable() else _copy(file)
        if (kind := _format(stream)) in ("gzip", "zip"):
            stream, local = _unpacked(stream, kind), None
            if (kind := _format(stream)) in ("gzip", "zip"):
                raise ValueError("this is an archive inside an archive; unpack it first")
        limits.check_bytes(stream.seek(0, os.SEEK_END), text=kind in ("text", "xls"))
        stream.seek(0)
        yield stream, kind, local


def _format(stream: IO[bytes]) -> str:
    start = first_bytes(stream, 10_000)
    if _GEOJSON.match(start):
        return ".geojson"
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with damaged("a workbook or zip archive"), zipfile.ZipFile(stream) as archive:
            sizes = {member.filename: member.file_size for member in members(archive)}
        if XLSX in sizes or ODS in sizes:
            limits.check_bytes(sum(sizes.values()), text=True)
            return "xlsx" if XLSX in sizes else "ods"
        return ".shp" if any(name.lower().endswith(".shp") for name in sizes) else "zip"
    for kind, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return kind
    for pattern, what in _UNREADABLE.items():
        if re.match(pattern, start):
            raise ValueError(f"this is {what}; the formats that can be read are {FORMATS}")
    return "text"


def first_bytes(stream: IO[bytes], count: int = 64) -> bytes:
    """Return the start of a stream, and rewind it."""
    stream.seek(0)
    start = stream.read(count)
    stream.seek(0)
    return start


def _copy(source: Any) -> IO[bytes]:
    """Take a copy of the contents, so that the caller's file object is left open."""
    if isinstance(source, bytes | bytearray | memoryview):
        limits.check_bytes(len(source))
        return io.BytesIO(source)
    if not hasattr(source, "read"):
        raise TypeError(
            f"read_lattice needs a path, bytes or a file object, not {type(source).__name__}; "
            "use Lattice for an array and Lattice.from_frame for a table"
        )
    if isinstance(source, io.BufferedReader | io.FileIO):
        limits.check_bytes(os.fstat(source.fileno()).st_size)
    copy = io.BytesIO()
    while chunk := source.read(2**20):
        copy.write(chunk.encode() if isinstance(chunk, str) else chunk)
        limits.check_bytes(copy.tell())
    return copy


def _unpacked(stream: IO[bytes], kind: str) -> IO[bytes]:
    unpack: Callable[[], Any] = partial(gzip.open, stream)
    if kind == "zip":
        archive = zipfile.ZipFile(stream)
        unpack = partial(archive.open, _only_member(archive))
    copy = io.BytesIO()
    with damaged(f"a {kind} archive"), unpack() as packed:
        while copy.tell() <= limits.MAX_TEXT_BYTES and (chunk := packed.read(2**20)):
            copy.write(chunk)
    limits.check_bytes(copy.tell(), text=True)
    return copy


def members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Return the archive's files, overlooking what macOS and Windows add to a folder."""

    def is_litter(path: PurePosixPath) -> bool:
        hidden = path.name.startswith(".") or path.name.lower() in ("thumbs.db", "desktop.ini")
        return hidden or "__MACOSX" in path.parts

    files = [member for member in archive.infolist() if not member.is_dir()]
    return [member for member in files if not is_litter(PurePosixPath(member.filename))]


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    files = members(archive)
    names = [member.filename for member in files]
    if "xl/workbook.bin" in names:
        raise ValueError("this is a binary (.xlsb) workbook; save it as xlsx")
    if len(files) != 1:
        listing = f" ({', '.join(map(repr, names[:6]))}{', ...' * (len(names) > 6)})" * bool(names)
        raise ValueError(
            f"this zip archive holds {len(names):,} files{listing}, and only one can be read; "
            "unpack it, and give the file that holds the data"
        )
    if files[0].flag_bits & 1:
        raise ValueError("this zip archive is protected by a password; unpack it first")
    limits.check_bytes(files[0].file_size, text=True)
    return files[0]
