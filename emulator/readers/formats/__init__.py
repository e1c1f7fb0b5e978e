"""One small reader for each format of log. `detect` finds the right one."""
