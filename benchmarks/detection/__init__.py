"""How well eigenwatch and its peers detect the events in folders of labelled series."""
