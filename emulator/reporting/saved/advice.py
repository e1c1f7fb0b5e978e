"""Defines `Advice`, the result of `emulator.advise`."""

from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Advice(dict[str, Any]):
    """Holds the advice on what to use in place of LRU caches. :func:`advise` returns one.

    It is a dictionary with the content of `advice.json`, so `advice["verdict"]` is the advice in
    words, and `advice["recommended"]` is the advised scheme. Its properties give parts of that
    content as DataFrames and plots. A notebook shows it as the verdict and the options.

    Example:
        No file in this log is requested twice, so nothing can be saved, and the advice is to keep
        LRU.

        >>> import emulator
        >>> import pandas as pd
        >>> rows = [(n, f"user{n % 2}", f"/{n}", 10_000) for n in range(500)]
        >>> log = pd.DataFrame(rows, columns=["time", "user", "url", "bytes"])
        >>> advice = emulator.advise(log, cache="50 kB", link="1 Mbit/s", wait="1 s", brief=True)
        >>> advice["recommended"], advice.options.index.tolist()
        ('lru', ['today', 'caching', 'sharing', 'coding'])
    """

    @property
    def options(self) -> pd.DataFrame:
        """Return a DataFrame with the scheme, saving, delays and link needed of each option.

        Its index is the `step`, which is `today`, `caching`, `sharing` or `coding`. The column
        `advised` marks the advised option.
        """
        return pd.DataFrame(self["options"]).set_index("step")

    @property
    def cache_sizes(self) -> pd.DataFrame:
        """Return a DataFrame with a row for each size of cache that was tried, as `cache_bytes`.

        Its savings are against LRU at your own size. It is empty with `brief`.
        """
        return pd.DataFrame(self["cache_sizes"])

    @property
    def by_size(self) -> pd.DataFrame:
        """Return a DataFrame of hit ratios and latency for each option and size of your caches.

        It is empty if all caches have one size.
        """
        sizes = self["run"].get("cache_sizes", [])
        return pd.DataFrame(
            {"step": option["step"], **size, **entry}
            for option in self["options"]
            for size, entry in zip(sizes, option.get("by_size", []), strict=True)
        )

    @property
    def waits(self) -> pd.DataFrame:
        """Return a DataFrame with a row for each wait that was tried, as `wait_s`.

        It has the savings with and without coding at that wait. It is empty with `brief`.
        """
        return pd.DataFrame(self["waits"])

    @property
    def schemes(self) -> pd.DataFrame:
        """Return a DataFrame with the figures of each scheme that was tried, indexed by name."""
        return pd.DataFrame.from_dict(self["schemes"], orient="index").rename_axis("scheme")

    @property
    def figures(self) -> dict[str, "Figure"]:
        """Return the plots as matplotlib figures, by the names of their files without the ending.

        There is always `saving`, and where the advice has their data, `link-use`, `cache-sizes` and
        `waiting`. They show in a notebook as they are, without pyplot.
        """
        from emulator.reporting.pages import advice_page

        return {name: picture.draw() for name, picture in advice_page.pictures(self).items()}

    def _repr_html_(self) -> str:
        """Return the verdict and the options as HTML, which a notebook shows."""
        from emulator.reporting.pages import advice_page

        return advice_page.first_screen(self)
