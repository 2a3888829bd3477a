"""Testing configured mechanisms on synthetic neighbours. It touches neither data nor state."""
