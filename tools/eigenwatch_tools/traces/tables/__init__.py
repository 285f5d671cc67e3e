"""Tables of numbers: a row is a slot, and a numeric column is a feature. Other tools' text is made into one first."""

from eigenwatch_tools.traces.tables import json_rows, mrtg, rrdtool
from eigenwatch_tools.traces.tables.reader import table_format

JSON = table_format("json", "JSON rows", json_rows.recognises, json_rows.convert)
RRDTOOL = table_format("rrdtool", "RRDtool's text", rrdtool.recognises, rrdtool.convert)
MRTG = table_format("mrtg", "an MRTG log", mrtg.recognises, mrtg.convert)
FORMAT = table_format("table", "a table of numbers", lambda _: True, lambda _name, batches, _note: batches)
