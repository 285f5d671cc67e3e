"""The experiments of Huang, Sethu and Kandasamy's paper, redone with eigenwatch's own code."""
