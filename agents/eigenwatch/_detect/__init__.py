"""Models of normal traffic, and how slots and windows are judged against them."""
