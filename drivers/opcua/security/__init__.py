"""Certificates and passwords: who we are to a server, and whether it is the server that the config means."""
