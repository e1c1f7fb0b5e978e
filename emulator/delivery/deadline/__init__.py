"""Delivery by deadline: coding across time and clients. An extension of the paper."""
