"""Every input's value, time and quality: whether it is believed, and for how long."""
