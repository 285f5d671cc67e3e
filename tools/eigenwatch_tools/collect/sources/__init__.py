"""The kinds of source. Each is a file here, and an entry in this table."""

from collections.abc import Sequence

from eigenwatch._config.options import Option, flag_of
from eigenwatch.errors import InputError
from eigenwatch_tools.collect.model import Kind, Request
from eigenwatch_tools.collect.sources import files, folder, interface, listener, pipe, topic

# The first kind that is asked for reads the source. Those that a flag names come first.
KINDS = (
    interface.KIND,
    listener.KIND,
    topic.KIND,
    folder.KIND,
    pipe.KIND,
    files.KIND,  # takes any paths, so it stays last
)
OPTIONS: dict[str, Option] = {name: option for kind in KINDS for name, option in kind.options.items()}


def kind_of(request: Request, nodes: Sequence[str]) -> Kind:
    kind = next((kind for kind in KINDS if kind.is_asked(request)), None)
    if kind is None:
        raise InputError(f"give a source: {', '.join(one.usage for one in KINDS[:-1])} or {KINDS[-1].usage}")
    if request.paths and not kind.takes_paths:
        raise InputError(f"give a SOURCE or {kind.usage}, not both")
    for name in request.options.keys() - kind.options.keys():
        raise InputError(f"{flag_of(name)} cannot be used with {kind.usage}")
    if len(nodes) > 1 and not kind.many_sites:
        raise InputError(f"{kind.usage} feeds one site: give --node once")
    return kind
