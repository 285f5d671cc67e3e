"""An evaluation as lines for the terminal."""

from collections.abc import Iterator

from eigenwatch_tools.records import Document


def figure_lines(document: Document) -> list[str]:
    slots, events, incidents, false = (document[key] for key in ("slots", "events", "incidents", "false_alarms"))
    asked = f"{100 * false['asked']:g}%"
    rows = {
        "slots judged": f"{slots['attack']:,} attack, {slots['normal']:,} normal, {slots['unlabelled']:,} unlabelled",
        "average precision": (
            f"{_figure(document['average_precision'])} (by chance {_figure(document['chance_precision'])})"
        ),
        "area under ROC": _figure(document["roc_area"]),
        f"hit rate at {asked} false alarms": _figure(document["hit_rate_at_asked_rate"], ".1%"),
        "hit rate as run": _figure(document["hit_rate"], ".1%"),
        "false alarms": f"{asked} asked, {_figure(false['got'], '.2%')} got",
        "events caught": f"{events['caught']:,} of {events['total']:,}; {events['in_an_incident']:,} in an incident",
        "delay in slots": _delay(document["delay"]),
        "incidents": f"{incidents['total']:,}; {incidents['outside_events']:,} outside every event",
        "false incidents a day": (
            f"{incidents['asked_per_day']:g} asked, {_figure(incidents['false_per_day'], ',.2f')} got "
            f"(from {incidents['normal_days']:.3g} days of normal slots)"
        ),
    }
    width = max(map(len, rows))
    return [f"{name:{width}}  {value}" for name, value in rows.items()]


def cautions(document: Document) -> Iterator[str]:
    """Why figures are missing, or may mislead."""
    slots = document["slots"]
    if not slots["attack"]:
        yield "No slot after the baseline is labelled an attack, so there are no curves, hit rates or delays."
    if not slots["normal"]:
        yield "No slot after the baseline is labelled normal, so there are no curves or false-alarm rates."
    elif slots["normal"] * document["false_alarms"]["asked"] < 1:
        yield f"Too few slots are normal ({slots['normal']:,}) to measure a false-alarm rate as low as the one asked."
    if slots["attack_in_baseline"]:
        yield f"Attacks fill {slots['attack_in_baseline']:,} of the baseline's slots, and were learnt as normal."


def _delay(delay: Document) -> str:
    if delay["median_slots"] is None:
        return "n/a"
    seconds = "" if delay["median_seconds"] is None else f" ({delay['median_seconds']:g} s)"
    return f"median {delay['median_slots']:g}{seconds}, longest {delay['longest_slots']:,}"


def _figure(value: float | None, style: str = ".3f") -> str:
    return "n/a" if value is None else format(value, style)
