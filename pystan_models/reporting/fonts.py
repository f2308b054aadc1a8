"""Figures whose labels may be in any script that an installed font covers."""

from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or not scalable
        return frozenset()


def families_for(text: str) -> list[str]:
    """Installed fonts for those of the text's characters that Matplotlib's own font lacks."""
    usual = font_manager.findfont(font_manager.FontProperties())
    lacking = {ord(character) for character in text if character.isprintable()} - _characters(usual)
    families = []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: "Sans" not in font.name):
        if not lacking:
            break
        plain = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if plain and (found := lacking & _characters(font.fname)):
            families.append(font.name)
            lacking -= found
    return families


class AnyScriptFigure(Figure):
    """Adds the fonts that its text needs when it is drawn, and changes no global setting."""

    def draw(self, renderer: Any) -> None:
        texts = self.findobj(Text)
        if families := families_for("".join(text.get_text() for text in texts)):
            for text in texts:
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
        super().draw(renderer)
