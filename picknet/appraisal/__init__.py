"""How good a network and its velocity model are."""
