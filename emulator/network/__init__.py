"""The server, the link and the clients, in SimPy."""
