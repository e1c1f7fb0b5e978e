"""Builds the graphs of the paper's appendices, which say which clients are paired."""

Edge = tuple[int, int]


def near_perfect_matching(vertices: int, left_out: int) -> list[Edge]:
    """Return edges that pair all of an odd number of vertices, except for `left_out`.

    The vertices lie on a circle, and each is paired with its mirror image about `left_out`.
    """
    steps = range(1, vertices // 2 + 1)
    return [((left_out - step) % vertices, (left_out + step) % vertices) for step in steps]


def regular_graph(vertices: int, degree: int, flip: bool) -> tuple[list[Edge], Edge | None]:
    """Return edges that meet each vertex `degree` times (the paper's Q^n), and a pair or None.

    If both numbers are odd, one vertex has one edge too few. The pair is then that vertex and one
    that it is not joined to. It is the same pair for every degree, and `flip` swaps its roles.
    """
    edges: list[Edge] = []
    # As in a round-robin tournament, each turn pairs all vertices anew.
    if vertices % 2 == 0:
        for turn in range(degree):
            edges += [*near_perfect_matching(vertices - 1, turn), (turn, vertices - 1)]
        return edges, None
    # Two matchings, and an edge between the two vertices that they leave out, add 2 to every
    # degree.
    pairs = near_perfect_matching(vertices, vertices - 1)
    for first, second in pairs[: degree // 2]:
        edges += near_perfect_matching(vertices, first) + near_perfect_matching(vertices, second)
        edges.append((first, second))
    if degree % 2 == 0:
        return edges, None
    short, partner = pairs[-1][::-1] if flip else pairs[-1]
    return edges + near_perfect_matching(vertices, short), (short, partner)


def owned_pairs(vertices: int, owner: int) -> list[int]:
    """Return the other ends of the edges that `owner` gets when a complete graph is shared out.

    Each vertex owns its edges to the next half of the vertices round a circle, so that every edge
    has one owner. This is the paper's partition of Λ, in its Appendix C.
    """
    ahead = (vertices - 1) // 2
    # With an even number of vertices, the higher of two opposite ones owns the edge between them.
    if vertices % 2 == 0 and owner >= vertices // 2:
        ahead += 1
    return [(owner + step) % vertices for step in range(1, ahead + 1)]
