"""How well eigenwatch and its peers detect the events in a folder of labelled series."""
