"""How neighbours turn their own arrays into one sum that all of them share."""
