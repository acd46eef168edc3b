"""A map's features in longitude and latitude: GeoJSON, a shapefile, a GeoPackage or a GeoDataFrame.

It needs the `geo` extra. GDAL, inside pyogrio, can also follow a file to others or to the network,
so it only ever sees a private copy of a file that begins as a shapefile or a GeoPackage does.
"""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.checks import import_extra, suggest
from lig_model.errors import InputError
from lig_model.files.output import Record
from lig_model.files.text import check_plain, detect_encoding, read_text

MAP_ENDINGS = (".geojson", ".json", ".shp", ".zip", ".gpkg")
SIZE_LIMIT = 2**30
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_MARKS = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3\x00"}

Shapes = NDArray[np.object_]  # of Shapely geometries, with None for a null one
Wanted = Literal["Polygon", "Point"]


@dataclass(frozen=True)
class Layer:
    name: str
    properties: pd.DataFrame
    shapes: Shapes
    system: str = ""  # the coordinate system that the shapes were converted from


def is_map(source: object) -> bool:
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in MAP_ENDINGS
    return getattr(source, "active_geometry_name", None) is not None


def read_layer(source: Any, wanted: Wanted, layer: str | None) -> Layer:
    """A map's only layer of the `wanted` shapes, or the one named."""
    shapely = import_extra("shapely", "geo")
    if isinstance(source, pd.DataFrame):
        name, system = "DataFrame", source.crs
        properties = pd.DataFrame(source.drop(columns=source.active_geometry_name))
        shapes = np.array(source.geometry.array, dtype=object)
    elif Path(name := str(source)).suffix.lower().endswith("json"):
        properties, shapes, system = _read_geojson(Path(source))
    else:
        with tempfile.TemporaryDirectory() as folder:
            copies = _private_copies(Path(source), Path(folder))
            properties, shapes, system = _read_by_gdal(name, copies, wanted, layer)
    shapes = shapely.force_2d(shapes)
    shapes[shapely.is_empty(shapes)] = None
    shapes, converted = _in_degrees(name, shapes, system)
    check_degrees(name, *shapely.get_coordinates(shapes).T)
    return Layer(name, properties, shapes, converted)


def check_degrees(name: str, x: NDArray[np.float64], y: NDArray[np.float64]) -> None:
    outside = ~((abs(x) <= 180) & (abs(y) <= 90))
    if not outside.any():
        return
    point = f"({x[outside][0]:g}, {y[outside][0]:g})"
    if abs(x[outside][0]) <= 90 and abs(y[outside][0]) <= 180:
        raise InputError(f"{name}: {point} has longitude and latitude swapped. Swap them.")
    raise InputError(
        f"{name}: {point} is not in degrees, so the coordinates seem to be projected. Give a map "
        "that declares its coordinate system, or convert them to degrees (EPSG:4326)."
    )


def _in_degrees(name: str, shapes: Shapes, declared: object) -> tuple[Shapes, str]:
    shapely, pyproj = import_extra("shapely", "geo"), import_extra("pyproj", "geo")
    if declared is None:
        return shapes, ""
    try:
        system = pyproj.CRS.from_user_input(declared)
        if system.equals("EPSG:4326", ignore_axis_order=True) or "undefined" in system.name.lower():
            return shapes, ""
        convert = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{name}: its coordinate system, {declared!s:.80}, cannot be converted to longitude "
            "and latitude. Declare one with an EPSG code."
        ) from None
    corners = abs(shapely.get_coordinates(shapes))
    if system.is_projected and len(corners) and (corners <= (180, 90)).all():
        raise InputError(
            f"{name}: it declares {system.name}, but its coordinates look like degrees. "
            "Declare EPSG:4326 if they are."
        )
    return shapely.transform(shapes, convert, interleaved=False), system.name


def _read_geojson(path: Path) -> tuple[pd.DataFrame, Shapes, object]:
    text = read_text(path, SIZE_LIMIT)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        why = str(error) if isinstance(error, json.JSONDecodeError) else "it is too deep or large"
        raise InputError(f"{path}: this is not valid JSON ({why}). Mend it.") from None
    content = content if isinstance(content, dict) else {}
    features = [content] if content.get("type") == "Feature" else content.get("features")
    if not (features and isinstance(features, list)):
        raise InputError(f"{path}: it has no features. Give a GeoJSON FeatureCollection.")
    shapes, rows = np.empty(len(features), dtype=object), []
    for k, feature in enumerate(features):
        shapes[k], row = _feature(f"{path}: feature {k + 1}", feature)
        rows.append(row)
    declared = content.get("crs")
    check_plain(declared, f"{path}: its crs")
    if isinstance(declared, dict) and isinstance(said := declared.get("properties"), dict):
        declared = said.get("name") or f"EPSG:{said.get('code')}"
    table = pd.DataFrame(rows, index=range(len(rows)), dtype=object)
    return table, shapes, None if declared is None else str(declared)


def _feature(place: str, feature: Any) -> tuple[Any, Record]:
    shapely = import_extra("shapely", "geo")
    try:
        row = ({"id": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {})
        geometry = feature["geometry"]
        with np.errstate(invalid="ignore"):
            shape = None if geometry is None else shapely.geometry.shape(geometry)
    except (
        *(AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError),
        shapely.errors.ShapelyError,
    ):
        raise InputError(
            f"{place} is not a well-formed Polygon, MultiPolygon or Point. Mend or delete it."
        ) from None
    check_plain(row, place, largest=10**300)
    return shape, {k: str(v) if isinstance(v, dict | list) else v for k, v in row.items()}


def _private_copies(path: Path, folder: Path) -> dict[str, Path]:
    """Each shapefile or GeoPackage at `path`, by its name, copied under a plain one."""
    try:
        if path.suffix.lower() != ".zip":
            if not path.is_file():
                raise InputError(f"{path}: no such file. Check the path.")
            files = {p.name: p for p in path.parent.iterdir() if p.stem == path.stem}
            sizes = {name: file.stat().st_size for name, file in files.items()}
            return _copy(path, [path.name], sizes, lambda name: files[name].open("rb"), folder)
        with zipfile.ZipFile(path) as archive:
            sizes = {
                e.filename: e.file_size for e in archive.filelist if "MACOSX" not in e.filename
            }
            maps = [name for name in sizes if PurePosixPath(name).suffix.lower() in _MARKS]
            if not maps:
                raise InputError(f"{path}: it holds no shapefile or GeoPackage. Unpack it.")
            return _copy(path, maps, sizes, archive.open, folder)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (OSError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: cannot read it ({error}). Save it again.") from None


def _copy(
    path: Path,
    maps: list[str],
    sizes: dict[str, int],
    opened: Callable[[str], IO[bytes]],
    folder: Path,
) -> dict[str, Path]:
    copies, total = {}, 0
    lower = {name.lower(): name for name in sizes}
    for k, main in enumerate(map(PurePosixPath, maps)):
        ending = main.suffix.lower()
        for part in _SHAPEFILE_PARTS if ending == ".shp" else (ending,):
            if (name := lower.get(str(main.with_suffix(part)).lower())) is None:
                if part in (".shx", ".dbf"):
                    raise InputError(f"{path}: {main.stem}{part} is missing. Put it beside it.")
                continue
            if (total := total + sizes[name]) > SIZE_LIMIT:
                raise InputError(f"{path}: it is over the limit of 1,024 MB. Simplify or split it.")
            with opened(name) as original, (folder / f"{k}{part}").open("wb") as copy:
                shutil.copyfileobj(original, copy)
        copies[main.stem if main.stem not in copies else str(main)] = folder / f"{k}{ending}"
        with (folder / f"{k}{ending}").open("rb") as copy:
            head = copy.read(72)
        if not head.startswith(_MARKS[ending]) or (ending == ".gpkg" and head[68:70] != b"GP"):
            kind = "shapefile" if ending == ".shp" else "GeoPackage"
            raise InputError(f"{path}: {main.name} is not a {kind}. Save it as one.")
    return copies


def _read_by_gdal(
    name: str, copies: dict[str, Path], wanted: Wanted, chosen: str | None
) -> tuple[pd.DataFrame, Shapes, object]:
    shapely, pyogrio = import_extra("shapely", "geo"), import_extra("pyogrio", "geo")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks name the private copy
            layers = {
                stem if file.suffix == ".shp" else own: (file, own, kind)
                for stem, file in copies.items()
                for own, kind in pyogrio.list_layers(file)
                if kind is not None
            }
            file, own, _ = layers[
                _choose(name, {k: v[2] for k, v in layers.items()}, wanted, chosen)
            ]
            meta, _, shapes, columns = pyogrio.raw.read(
                file, layer=own, encoding=_encoding(file), datetime_as_string=True
            )
        properties = pd.DataFrame(
            dict(zip(meta["fields"], columns, strict=True)), range(len(shapes))
        )
        return properties, shapely.from_wkb(shapes, on_invalid="fix"), meta["crs"]
    except (RuntimeError, UnicodeError, LookupError, shapely.errors.ShapelyError) as error:
        why = str(error).replace(str(next(iter(copies.values())).parent), "")
        raise InputError(f"{name}: cannot read the map ({why:.200}). Save it again.") from None


def _choose(name: str, kinds: dict[str, str], wanted: Wanted, chosen: str | None) -> str:
    if not kinds:
        raise InputError(f"{name}: it has no layer with shapes. Give a map.")
    likely = [layer for layer, kind in kinds.items() if wanted in kind] or list(kinds)
    if chosen in kinds and (wanted == "Polygon" or "Polygon" not in kinds[chosen]):
        return chosen
    if chosen is not None and (len(likely) > 1 or (wanted == "Polygon" and len(kinds) > 1)):
        raise InputError(f"{name}: there is no layer {chosen!r}. {suggest(chosen, kinds)}")
    if len(likely) > 1:
        raise InputError(f"{name}: choose one of its layers with `sheet`: {', '.join(likely)}.")
    return likely[0]


def _encoding(file: Path) -> str | None:
    """The encoding of a shapefile's text, where it does not say."""
    if file.suffix != ".shp" or file.with_suffix(".cpg").exists():
        return None
    with file.with_suffix(".dbf").open("rb") as table:
        data = table.read(2**22)
    text = data[int.from_bytes(data[8:10], "little") :].replace(b"\0", b" ").rsplit(b" ", 1)[0]
    return None if text.isascii() or data[29] not in (0, 0x57) else detect_encoding(text)
