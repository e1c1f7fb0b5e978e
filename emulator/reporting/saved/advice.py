"""What `emulator.advise` returns."""

from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Advice(dict[str, Any]):
    """The content of advice.json. A notebook shows it as the first screen of its page."""

    @property
    def options(self) -> pd.DataFrame:
        return pd.DataFrame(self["options"]).set_index("step")

    @property
    def cache_sizes(self) -> pd.DataFrame:
        return pd.DataFrame(self["cache_sizes"])

    @property
    def by_size(self) -> pd.DataFrame:
        """One row for each option and size of cache. It is empty if all caches have one size."""
        sizes = self["run"].get("cache_sizes", [])
        return pd.DataFrame(
            {"step": option["step"], **size, **entry}
            for option in self["options"]
            for size, entry in zip(sizes, option.get("by_size", []), strict=True)
        )

    @property
    def waits(self) -> pd.DataFrame:
        return pd.DataFrame(self["waits"])

    @property
    def schemes(self) -> pd.DataFrame:
        return pd.DataFrame.from_dict(self["schemes"], orient="index").rename_axis("scheme")

    @property
    def figures(self) -> dict[str, "Figure"]:
        """Its plots, by the names of their files."""
        from emulator.reporting.pages import advice_page

        return {name: picture.draw() for name, picture in advice_page.pictures(self).items()}

    def _repr_html_(self) -> str:
        from emulator.reporting.pages import advice_page

        return advice_page.first_screen(self)
