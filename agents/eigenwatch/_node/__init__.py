"""A node as a state machine that is stepped from outside: its links, roll calls and epochs. No I/O and no clock."""
