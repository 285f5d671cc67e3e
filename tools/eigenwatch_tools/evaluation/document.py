"""The contents of evaluation.json. A figure that the labels cannot support is null."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median

from eigenwatch._config.settings import Settings
from eigenwatch_tools.evaluation.measures import Event, Measures, share
from eigenwatch_tools.records import Document


def document_of(measures: Measures, settings: Settings, traces: Sequence[str]) -> Document:
    curves, asked = measures.curves, settings.false_alarm_rate
    delays = [event.delay for event in measures.events if event.delay is not None]
    typical_delay = median(delays) if delays else None
    normal_days = measures.normal_slots / settings.slots_per_day
    return {
        "schema": 1,
        "trace": [Path(trace).name.encode(errors="replace").decode() for trace in traces],
        "slots": {
            "attack": measures.attack_slots,
            "normal": measures.normal_slots,
            "unlabelled": measures.unlabelled_slots,
            "attack_in_baseline": measures.baseline_attack_slots,
        },
        "average_precision": curves and curves.average_precision,
        "chance_precision": share(measures.attack_slots, measures.attack_slots + measures.normal_slots),
        "roc_area": curves and curves.roc_area,
        "hit_rate_at_asked_rate": curves and curves.hit_rate_at(asked),
        "hit_rate": share(measures.hits, measures.attack_slots),
        "precision": share(measures.hits, measures.hits + measures.false_alarms),
        "false_alarms": {
            "asked": asked,
            "got": share(measures.false_alarms, measures.normal_slots),
            "slots": measures.false_alarms,
        },
        "events": {
            "total": len(measures.events),
            "caught": len(delays),
            "in_an_incident": sum(bool(event.incidents) for event in measures.events),
        },
        "delay": {
            "median_slots": typical_delay,
            "longest_slots": max(delays, default=None),
            "median_seconds": None if typical_delay is None or not settings.slot else typical_delay * settings.slot,
        },
        "incidents": {
            "total": len(measures.incidents),
            "outside_events": len(measures.false_incidents),
            "false_per_day": len(measures.false_incidents) / normal_days if normal_days else None,
            "asked_per_day": settings.incidents_per_day,
            "normal_days": normal_days,
        },
        "settings": settings.as_written(),
        "each_event": [_event(event) for event in measures.events],
        "curves": curves and {name: values.tolist() for name, values in vars(curves.thinned()).items()},
    }


def _event(event: Event) -> Document:
    named = (incident.top_feature("firing") for incident in event.incidents if incident.kind == "residual")
    severities = {incident.severity for incident in event.incidents}
    return {
        "start_slot": event.start,
        "end_slot": event.end,
        "delay_slots": event.delay,
        "peak_score": event.peak_score,
        "incidents": len(event.incidents),
        "top_feature": next(named, None),
        "severity": "critical" if "critical" in severities else next(iter(severities), None),
        "outcome": event.incidents[-1].outcome if event.incidents else None,
    }
