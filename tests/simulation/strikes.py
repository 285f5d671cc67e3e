"""The ways in which a seed takes a node away."""


def strike(world, rng, moment, node, seconds):
    kind = rng.choice(["crash", "cut off", "", "state", "state", "alerts", "members"])
    if kind in ("crash", "cut off"):
        world.at(moment, world.crash if kind == "crash" else world.cut_off, node, seconds)
    else:
        records = rng.randint(1, {"": 60, "state": 8}.get(kind, 2))
        world.at(moment, world.crash_while_writing, node, f"{world.cluster.name}.{kind}", records, seconds)
