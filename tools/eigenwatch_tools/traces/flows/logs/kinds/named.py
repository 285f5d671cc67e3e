"""Any other CSV of flows, whose columns the user names."""

from collections.abc import Sequence

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.logs.cells import plain_name
from eigenwatch_tools.traces.flows.logs.headers import splittings
from eigenwatch_tools.traces.flows.logs.kind import Kind

FIELDS = (
    *("start", "end", "duration", "source", "destination", "source_port", "destination_port", "protocol"),
    *("packets", "bytes", "reverse_packets", "reverse_bytes", "tcp_flags", "rate", "exporter", "label"),
)
_NEEDED = (("start", "end"), ("source",), ("destination",), ("packets", "bytes"))
_SHOWN_COLUMNS = 30


def kind_of(pairs: Sequence[str]) -> Kind:
    columns: dict[str, tuple[str, ...]] = {}
    for pair in pairs:
        field, _, column = (part.strip() for part in pair.partition("="))
        if not column:
            raise InputError(f"--flow-columns: {pair!r} must be FIELD=COLUMN, such as source=src_ip")
        if field not in FIELDS:
            raise InputError(f"--flow-columns: there is no field {field!r}; the fields are {', '.join(FIELDS)}")
        if field in columns:
            raise InputError(f"--flow-columns: {field} is given twice")
        columns[field] = (column,)
    if missing := [" or ".join(choice) for choice in _NEEDED if columns.keys().isdisjoint(choice)]:
        raise InputError(f"--flow-columns: also name the column for {', and for '.join(missing)}")
    return Kind(name="CSV", columns=columns, delimited=True, needs_all_columns=True)


def missing_columns(lines: Sequence[str], kind: Kind) -> str:
    """Why none of the lines is the header, told of the one that comes nearest."""
    candidates = [names for line in lines if line.strip() for names, _ in splittings(line)] or [[]]
    names = max(candidates, key=lambda names: len(kind.fields_among(set(map(plain_name, names)))))
    found = kind.fields_among(set(map(plain_name, names)))
    missing = ", ".join(f"{column!r} (for {field})" for field, (column,) in kind.columns.items() if field not in found)
    shown = ", ".join(name[:40] for name in names[:_SHOWN_COLUMNS]) + (", ..." if len(names) > _SHOWN_COLUMNS else "")
    return f"there is no column {missing}; the header has {shown}"
