"""A map's features in longitude and latitude, from a file or a GeoDataFrame.

It needs the `geo` extra. GDAL, inside pyogrio, can also follow a file to others or to the network,
so it only ever sees a private copy of a file that has been checked to be of the format it claims.
"""

import json
import os
import re
import shutil
import sqlite3
import tempfile
import warnings
import zipfile
from collections.abc import Callable
from contextlib import closing
from itertools import count
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.checks import import_extra, suggest
from lig_model.errors import InputError
from lig_model.files import text
from lig_model.files.kml import as_geojson
from lig_model.files.options import TableOptions
from lig_model.files.output import Record
from lig_model.files.sheets import members
from lig_model.files.table import Table

SIZE_LIMIT = 2**30  # bytes; a city's outlines take a few MB
_MAP_ENDINGS = (".geojson", ".topojson", ".shp", ".gpkg", ".kml", ".kmz")
_PARTS = {  # the endings of the files that make up one map
    ".shp": (".shp", ".shx", ".dbf", ".prj", ".cpg"),
    ".gpkg": (".gpkg", ".gpkg-wal", ".gpkg-journal"),
    ".kml": (".kml",),
}
_MARKS = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3\x00"}
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError)
_TOPOLOGY_KEYS = ("type", "transform", "objects", "arcs")
_MAP_IN_JSON = re.compile(r'"type"\s*:\s*"(Feature(Collection)?|Topology)"|"features"\s*:\s*\[')

Shapes = NDArray[np.object_]  # of Shapely geometries, with None for a null one
Wanted = Literal["Polygon", "Point"]
Features = tuple[pd.DataFrame, Shapes, object]  # their properties, shapes and coordinate system


class Layer(Table):
    """The features in a map's only layer of the `wanted` shapes, or in the one that is named."""

    def __init__(self, source: Any, wanted: Wanted, options: TableOptions) -> None:
        shapely = import_extra("shapely", "geo")
        name = "DataFrame" if isinstance(source, pd.DataFrame) else str(source)
        with text.reading(name), tempfile.TemporaryDirectory() as folder:
            properties, shapes, declared = _read(source, Path(folder), wanted, options.sheet)
            shapes = shapely.force_2d(shapes)
            shapes[shapely.is_empty(shapes)] = None
            self.all_shapes, self.conversion = _in_degrees(shapes, declared)
            corners, feature = shapely.get_coordinates(self.all_shapes, return_index=True)
            check_degrees(corners, "feature", feature + 1)
        super().__init__(properties, options, name=name, noun="feature")

    @property
    def shapes(self) -> Shapes:
        """The shapes of the features that are left in the table."""
        return np.asarray(self.all_shapes[self.rows - 1])


def is_map(source: object) -> bool:
    """Whether a source is a map. A .json or a .zip file may hold a table instead."""
    if not isinstance(source, str | os.PathLike):
        return getattr(source, "active_geometry_name", None) is not None
    path = Path(source)
    ending = path.suffix.lower()
    with text.reading(path):
        if ending == ".json":
            return bool(_MAP_IN_JSON.search(text.decode(text.read_bytes(path, SIZE_LIMIT))))
        if ending == ".zip":
            with zipfile.ZipFile(path) as archive:
                return any(name.lower().endswith(tuple(_PARTS)) for name in members(archive))
    return ending in _MAP_ENDINGS


def check_degrees(position: NDArray[np.float64], noun: str, numbers: NDArray[np.intp]) -> None:
    """Refuse a longitude and latitude out of range. `numbers` are their rows' or features'."""
    outside = ~(abs(position) <= (180, 90)).all(axis=1)
    if not outside.any():
        return
    x, y = position[outside][0]
    point = f"({x:g}, {y:g}) in {noun} {numbers[outside][0]}"
    if abs(x) <= 90 and abs(y) <= 180 and outside.mean() > 0.5:
        raise InputError(f"{point} has longitude and latitude swapped. Swap them.")
    if outside.mean() <= 0.5 or abs(position).max(axis=0).min() <= 90:  # the rest are in degrees
        what = "longitude beyond ±180" if abs(x) > 180 else "latitude beyond ±90"
        raise InputError(f"{point} has a {what}. Mend it.")
    raise InputError(
        f"{point} is not in degrees, so the coordinates seem to be projected. Give a map "
        "that declares its coordinate system, or convert them to degrees (EPSG:4326)."
    )


def _in_degrees(shapes: Shapes, declared: object) -> tuple[Shapes, str]:
    """The shapes, and the words for how they came to be in degrees."""
    shapely = import_extra("shapely", "geo")
    pyproj = import_extra("pyproj", "geo")
    if declared is None:
        return shapes, "in degrees"
    try:
        system = pyproj.CRS.from_user_input(declared)
        if system.equals("EPSG:4326", ignore_axis_order=True) or "undefined" in system.name.lower():
            return shapes, "in degrees"
        convert = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"its coordinate system, {declared!s:.80}, cannot be converted to longitude "
            "and latitude. Declare one with an EPSG code."
        ) from None
    corners = abs(shapely.get_coordinates(shapes))
    if system.is_projected and len(corners) and (corners <= (180, 90)).all():
        raise InputError(
            f"it declares {system.name}, but its coordinates look like degrees. "
            "Declare EPSG:4326 if they are."
        )
    return shapely.transform(shapes, convert, interleaved=False), f"converted from {system.name}"


def _read(source: Any, folder: Path, wanted: Wanted, layer: str | None) -> Features:
    """Private copies go in `folder`."""
    if isinstance(source, pd.DataFrame):
        properties = pd.DataFrame(source.drop(columns=source.active_geometry_name))
        return properties, np.array(source.geometry.array, dtype=object), source.crs
    path = Path(source)
    if not path.suffix.lower().endswith("json"):
        copies = _private_copies(path, folder)
        if kml := [copy.read_bytes() for copy in copies.values() if copy.suffix == ".kml"]:
            return _read_geojson(as_geojson(path, kml, wanted, layer))
        return _read_by_gdal(copies, wanted, layer)
    content = text.parse_json(text.read_bytes(path, SIZE_LIMIT))
    content = content if isinstance(content, dict) else {}
    if content.get("type") != "Topology":
        return _read_geojson(content)
    text.check_plain(content, "its content", largest=10**300)
    copy = folder / "0.topojson"
    copy.write_text(json.dumps({key: content[key] for key in _TOPOLOGY_KEYS if key in content}))
    properties, shapes, _ = _read_by_gdal({path.stem: copy}, wanted, layer)
    filled = (properties.notna() & (properties != "")).any()  # GDAL adds an id, which may be empty
    return properties.loc[:, filled], shapes, _declared_system(content)


def _read_geojson(content: Record) -> Features:
    if str(content.get("geometryType")).startswith("esri"):
        raise InputError("this is Esri's own JSON. Ask ArcGIS for GeoJSON (f=geojson).")
    features = [content] if content.get("type") == "Feature" else content.get("features")
    if not (features and isinstance(features, list)):
        raise InputError("it has no features. Give a GeoJSON FeatureCollection.")
    shapes, rows = zip(*map(_feature, features, count(1)), strict=True)
    table = pd.DataFrame(list(rows), index=range(len(rows)), dtype=object)
    return table, np.fromiter(shapes, dtype=object), _declared_system(content)


def _declared_system(content: Record) -> str | None:
    declared = content.get("crs")
    text.check_plain(declared, "its crs")
    if isinstance(declared, dict) and isinstance(said := declared.get("properties"), dict):
        declared = said.get("name") or f"EPSG:{said.get('code')}"
    return None if declared is None else str(declared)


def _feature(feature: Any, number: int) -> tuple[Any, Record]:
    shapely = import_extra("shapely", "geo")
    try:
        row = ({"id": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {})
        geometry = feature["geometry"]
        with np.errstate(invalid="ignore"):
            shape = None if geometry is None else shapely.geometry.shape(geometry)
    except (*_MALFORMED, shapely.errors.ShapelyError):
        what = "a well-formed Polygon, MultiPolygon or Point"
        raise InputError(f"feature {number} is not {what}. Mend or delete it.") from None
    text.check_plain(row, f"feature {number}", largest=10**300)
    return shape, {k: str(v) if isinstance(v, dict | list) else v for k, v in row.items()}


def _private_copies(path: Path, folder: Path) -> dict[str, Path]:
    """Each shapefile, GeoPackage or KML file at `path`, by its name, copied under a plain one."""
    if path.suffix.lower() not in (".zip", ".kmz"):
        if not path.is_file():
            raise FileNotFoundError
        files = {p.name: p for p in path.parent.iterdir() if p.stem == path.stem}
        # SQLite keeps the latest edits beside the real file, and not beside a link to it.
        if (edits := Path(f"{path.resolve()}-wal")).is_file():
            files[f"{path.name}-wal"] = edits
        sizes = {name: file.stat().st_size for name, file in files.items()}
        return _copy([path.name], sizes, lambda name: files[name].open("rb"), folder)
    with zipfile.ZipFile(path) as archive:
        sizes = members(archive)
        maps = [name for name in sizes if PurePosixPath(name).suffix.lower() in _PARTS]
        maps = [name for name in maps if not name.lower().endswith(".kml")] or maps
        if not maps:
            raise InputError("it holds no shapefile, GeoPackage or KML. Unpack it.")
        return _copy(maps, sizes, archive.open, folder)


def _copy(
    maps: list[str], sizes: dict[str, int], opened: Callable[[str], IO[bytes]], folder: Path
) -> dict[str, Path]:
    copies = {}
    total = 0
    lower = {name.lower(): name for name in sizes}
    for k, main in enumerate(map(PurePosixPath, maps)):
        ending = main.suffix.lower()
        for part in _PARTS[ending]:
            if (name := lower.get(str(main.with_suffix(part)).lower())) is None:
                if part in (".shx", ".dbf"):
                    raise InputError(f"{main.stem}{part} is missing. Put it beside it.")
                continue
            total += sizes[name]
            text.check_size(total, SIZE_LIMIT, "it")
            with opened(name) as original, (folder / f"{k}{part}").open("wb") as copy:
                shutil.copyfileobj(original, copy)
        copies[main.stem if main.stem not in copies else str(main)] = folder / f"{k}{ending}"
        if ending in _MARKS and not _prepare(folder / f"{k}{ending}"):
            kind = "shapefile" if ending == ".shp" else "GeoPackage"
            raise InputError(f"{main.name} is not a {kind}. Save it as one.")
    return copies


def _prepare(copy: Path) -> bool:
    """Make a private copy ready for GDAL, and say whether it is what its ending claims."""
    with copy.open("rb") as file:
        if not file.read(16).startswith(_MARKS[copy.suffix]):
            return False
    if copy.suffix == ".shp":
        return True
    # While QGIS has a GeoPackage open, its latest edits are in the -wal file. This merges them.
    with closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
        application = database.execute("PRAGMA application_id").fetchone()[0]
    return bool(application.to_bytes(4, signed=True).startswith(b"GP"))


def _read_by_gdal(copies: dict[str, Path], wanted: Wanted, chosen: str | None) -> Features:
    shapely = import_extra("shapely", "geo")
    pyogrio = import_extra("pyogrio", "geo")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks name the private copy
            layers = {
                stem if file.suffix == ".shp" else own: (file, own, kind)
                for stem, file in copies.items()
                for own, kind in pyogrio.list_layers(file)
                if kind is not None
            }
            kinds = {layer: kind for layer, (_, _, kind) in layers.items()}
            file, own, _ = layers[_choose(kinds, wanted, chosen)]
            meta, _, shapes, columns = pyogrio.raw.read(
                file, layer=own, encoding=_encoding(file), datetime_as_string=True
            )
        fields = dict(zip(meta["fields"], columns, strict=True))
        properties = pd.DataFrame(fields, index=range(len(shapes)))
        return properties, shapely.from_wkb(shapes, on_invalid="fix"), meta["crs"]
    except (RuntimeError, UnicodeError, LookupError, shapely.errors.ShapelyError) as error:
        why = str(error).replace(str(next(iter(copies.values())).parent), "")
        raise InputError(f"cannot read the map ({why:.200}). Save it again.") from None


def _choose(kinds: dict[str, str], wanted: Wanted, chosen: str | None) -> str:
    if not kinds:
        raise InputError("it has no layer with shapes. Give a map.")
    likely = [layer for layer, kind in kinds.items() if wanted in kind] or list(kinds)
    if chosen in kinds and (wanted == "Polygon" or "Polygon" not in kinds[chosen]):
        return chosen
    if chosen is not None and (len(likely) > 1 or (wanted == "Polygon" and len(kinds) > 1)):
        raise InputError(f"there is no layer {chosen!r}. {suggest(chosen, kinds)}")
    if len(likely) > 1:
        raise InputError(f"choose one of its layers with `sheet`: {', '.join(likely)}.")
    return likely[0]


def _encoding(file: Path) -> str | None:
    """The encoding of a shapefile's text, where it does not say."""
    if file.suffix != ".shp" or file.with_suffix(".cpg").exists():
        return None
    with file.with_suffix(".dbf").open("rb") as table:
        data = table.read(2**22)
    cells = data[int.from_bytes(data[8:10], "little") :].replace(b"\0", b" ").rsplit(b" ", 1)[0]
    return None if cells.isascii() or data[29] not in (0, 0x57) else text.detect_encoding(cells)
