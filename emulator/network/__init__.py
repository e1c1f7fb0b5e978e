"""SimPy processes model a server, a shared error-free link and K cache-equipped clients.

    users --request--> client --request--> server --transmission--> link --part--> client

Read the `run` method in each of client.py, server.py and link.py. network.py joins them, and
users.py makes the requests.
"""
