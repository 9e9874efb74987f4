"""Reads an NRML site model as a table, with a column for each attribute of its sites."""

from ...errors import InputError, located
from ..files import Files, Name
from ..table import Table
from .document import whole


def read_site_model(files: Files, name: Name) -> Table:
    with located(name):
        rows = [node.attributes for node in whole(files, name, "siteModel").all("site")]
        header = list(dict.fromkeys(key for row in rows for key in row))
        if not {"lon", "lat"} <= set(header):
            raise InputError("it has no <site> with a lon and a lat")
    columns = [[row.get(key, "").strip() for row in rows] for key in header]
    return Table(str(name), header, columns, range(1, len(rows) + 1), row_word="site")
