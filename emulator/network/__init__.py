"""Models a server, a shared link and K clients with caches, as SimPy processes.

    users --request--> client --request--> server --transmission--> link --part--> client

Read the `run` method in each of client.py, server.py and link.py. network.py joins them, and
users.py makes the requests.
"""
