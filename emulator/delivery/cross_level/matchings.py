"""The graph constructions of the paper's appendices."""

Edge = tuple[int, int]


def near_perfect_matching(vertices: int, left_out: int) -> list[Edge]:
    """For an odd count: pair the vertices that lie opposite each other about `left_out`."""
    steps = range(1, vertices // 2 + 1)
    return [((left_out - step) % vertices, (left_out + step) % vertices) for step in steps]


def regular_graph(vertices: int, degree: int, flip: bool) -> tuple[list[Edge], Edge | None]:
    """Q^n: edges that meet each vertex `degree` times.

    If both numbers are odd, one vertex falls one short. It is returned with a vertex that it is
    not joined to. That pair is the same for every degree, and `flip` swaps its roles.
    """
    edges: list[Edge] = []
    if vertices % 2 == 0:
        for turn in range(degree):
            edges += [*near_perfect_matching(vertices - 1, turn), (turn, vertices - 1)]
        return edges, None
    pairs = near_perfect_matching(vertices, vertices - 1)
    for first, second in pairs[: degree // 2]:
        edges += near_perfect_matching(vertices, first) + near_perfect_matching(vertices, second)
        edges.append((first, second))
    if degree % 2 == 0:
        return edges, None
    short, partner = pairs[-1][::-1] if flip else pairs[-1]
    return edges + near_perfect_matching(vertices, short), (short, partner)


def owned_pairs(vertices: int, owner: int) -> list[int]:
    """The partition of Λ: the other ends of the edges that a cyclic orientation gives `owner`."""
    ahead = (vertices - 1) // 2 + (vertices % 2 == 0 and owner >= vertices // 2)
    return [(owner + step) % vertices for step in range(1, ahead + 1)]
