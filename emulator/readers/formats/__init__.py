"""Holds one small reader, called a layout, for each format of log. `detect` picks one."""
