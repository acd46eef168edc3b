"""A siting as one web page, which needs no network."""

from lig_model.files.output import filled_page, plain, records
from lig_model.plots.sites import hub_colours, positions
from lig_model.plots.style import PALETTE
from lig_model.siting.result import Siting


def site_page(sited: Siting) -> str:
    """The HTML of a map to pan and zoom, on which a hub shows its stations and their stocks."""
    hub_places, station_places, unused_places, own = positions(sited)
    colours = [PALETTE[k] for k in hub_colours(hub_places)]
    hubs = sited.hubs.assign(longitude=hub_places[:, 0], colour=colours)
    stations = sited.stations.assign(longitude=station_places[:, 0], hub=own)
    unused = sited.unused_sites.dropna().assign(longitude=unused_places[:, 0])
    tables = {"hubs": hubs, "stations": stations, "unused": unused}
    data = {name: records(table.round(6)) for name, table in tables.items()}
    return filled_page("lig_model.plots", "page.html", sited=sited, data=plain(data))
