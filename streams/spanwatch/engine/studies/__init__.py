"""The slower studies. Each result carries the time and the grid state that it is for."""
