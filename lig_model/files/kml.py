"""KML as GeoJSON. GDAL does not serve here: some builds drop a placemark's data without a word."""

import re
import warnings
from pathlib import Path
from xml.etree import ElementTree

from lig_model.errors import DataWarning, InputError
from lig_model.files.output import Record
from lig_model.files.text import decode


def as_geojson(path: Path, documents: list[bytes], wanted: str, chosen: str | None) -> Record:
    """The placemarks in the `chosen` folder, or else in all, with their `wanted` shapes alone."""
    folders: dict[str, list[Record]] = {}
    try:
        for document in documents:
            for folder in ElementTree.fromstring(decode(document).lstrip()).iter():
                features = [_feature(mark, wanted) for mark in folder.iterfind("{*}Placemark")]
                if any(feature["geometry"] for feature in features):
                    folders.setdefault(folder.findtext("{*}name", "(no name)"), []).extend(features)
    except (ElementTree.ParseError, ValueError, IndexError) as error:
        raise InputError(f"this is not valid KML ({error}). Save it again.") from None
    if not folders:
        raise InputError(f"no placemark is a {wanted}. Give a map that has some.")
    used = [chosen] if chosen in folders else list(folders)
    if len(used) > 1:
        message = f"{path}: it joins the folders {', '.join(used)}. To use one, give `sheet`."
        warnings.warn(message, DataWarning, stacklevel=2)
    return {"features": [feature for name in used for feature in folders[name]]}


def _feature(mark: ElementTree.Element, wanted: str) -> Record:
    name = mark.findtext("{*}name")
    properties: Record = {"name": name} if name else {}
    for data in (*mark.iterfind(".//{*}Data"), *mark.iterfind(".//{*}SimpleData")):
        properties[data.get("name", "")] = data.findtext("{*}value", data.text)
    parts = [
        [_corners(ring.text or "") for ring in shape.iterfind(".//{*}coordinates")]
        for shape in mark.iterfind(f".//{{*}}{wanted}")
    ]
    coordinates = [rings[0][0] for rings in parts] if wanted == "Point" else parts
    geometry = {"type": f"Multi{wanted}", "coordinates": coordinates} if parts else None
    return {"properties": properties, "geometry": geometry}


def _corners(text: str) -> list[list[float]]:
    corners = re.sub(r"\s*,\s*", ",", text).split()
    return [[float(number) for number in corner.split(",")[:2]] for corner in corners]
