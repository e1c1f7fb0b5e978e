"""Works out the parameters by which papers describe a placement delivery array.

Such an array has a row for each packet of a file, and a column for each client. A star means that
the client caches that packet, and cells with the same number (symbol) are XORed into one message.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

from emulator.schemes.from_array import FromArray
from emulator.schemes.naive_sharing import Centralized


@dataclass(frozen=True, kw_only=True)
class ArrayFigures:
    """Holds an array's (K, F, Z, S) and load, beside those of the classic scheme."""

    clients: int  # K
    packets: int  # F, the packets of a file: one for each row
    stars: int  # Z, the packets of a file that a client caches, in the column that has the most
    symbols: int  # S, the messages of a round
    load: Fraction  # S / F, in files
    classic_load: Fraction  # of Maddah-Ali and Niesen's scheme, with the same caches
    classic_packets: int

    def __str__(self) -> str:
        figures = (self.clients, self.packets, self.stars, self.symbols)
        return (
            f"(K, F, Z, S) = {figures}. It cuts a file into {self.packets:,} packets, and a client "
            f"caches {Fraction(self.stars, self.packets)} of them. With {self.symbols:,} symbols, "
            f"its load is {self.load}. With the same caches, the classic scheme (centralized) has "
            f"a load of {self.classic_load} and {self.classic_packets:,} packets."
        )


def figures_of(scheme: FromArray) -> ArrayFigures:
    """Return the parameters of the scheme's array, and of `centralized` with the same caches.

    Symbols count from 1, so the largest is their number. Without merging, the classic scheme's load
    is the same for any demand of all clients, so they may all ask for file 1.
    """
    (packets, clients), symbols = scheme.array.shape, int(scheme.array.max())
    cache_files = scheme.setting.files * scheme.cached_share()
    classic = Centralized(
        replace(scheme.setting, cache_files=cache_files, merge_repeats=False, emulated=False)
    )
    return ArrayFigures(
        clients=clients,
        packets=packets,
        stars=max(scheme.stars()),
        symbols=symbols,
        load=Fraction(symbols, packets),
        classic_load=classic.rate((1,) * clients),
        classic_packets=classic.placement.packets,
    )
