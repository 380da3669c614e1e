"""Installed fonts for the letters of names that matplotlib's own font lacks."""

from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_DEFAULT_FONT = "DejaVu Sans"


def add_fallbacks(figure: Figure) -> set[str]:
    """Gives the figure's texts the installed fonts that their letters need. Returns the letters that no font has."""
    texts = figure.findobj(Text)
    letters = {letter for text in texts for letter in text.get_text() if not letter.isascii()}
    missing, families = _lacking(font_manager.findfont(_DEFAULT_FONT), letters), [_DEFAULT_FONT]
    if missing:
        for file in _installed():
            with suppress(OSError, RuntimeError):  # a broken font, or one of bitmaps
                if (still_missing := _lacking(file, missing)) != missing:
                    font_manager.fontManager.addfont(file)  # matplotlib's cache may be older than the font
                    families.append(font_manager.get_font(file).family_name)
                    missing = still_missing
            if not missing:
                break
    for text in texts:
        text.set_fontfamily([*families, "sans-serif"])
    return missing


def _installed() -> list[str]:
    return sorted(font_manager.findSystemFonts())


def _lacking(file: str, letters: set[str]) -> set[str]:
    font = font_manager.get_font(file)
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
