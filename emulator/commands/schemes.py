"""Defines the command `clcd schemes`."""

from emulator.commands import terminal


def schemes() -> None:
    """List the schemes.

    \b
    Example:
      clcd schemes
    """
    from emulator.schemes import registry

    rows = [(name, registry.traits(name).meaning) for name in registry.NAMES]
    rows += [(name, "From an installed package.") for name in registry.offered_names()]
    caption = (
        "A placement delivery array, such as the bundled example.pda, or a scheme or cache policy "
        "of your own, as my_scheme.py:MyScheme, works wherever these names do."
    )
    terminal.show_table("Schemes", ["name", "what it does"], rows, caption, text_columns=2)
