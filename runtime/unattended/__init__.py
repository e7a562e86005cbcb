"""Running with nobody there: warm restart, reloading a config, notifications and systemd's watchdog."""
