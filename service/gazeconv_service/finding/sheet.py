"""Contact sheets of every picture with what was found in it, so that misses are seen too."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from gazeconv.readers.pictures.images import thumbnail
from gazeconv.text import plain
from gazeconv_service.finding.record import Searched

COLOURS = {"face": "cyan", "text": "magenta"}
_ACROSS, _ON_A_SHEET = 5, 40
_SIDE, _GAP, _CAPTION = 380, 8, 22  # in pixels


def sheet_paths(table: Path, n_pictures: int) -> list[Path]:
    count = -(-n_pictures // _ON_A_SHEET)
    return [
        table.with_name(f"{table.stem}-sheet{f'-{page + 1}' if page else ''}.png") for page in range(count)
    ]


def _tile(picture: Searched) -> Image.Image:
    tile = thumbnail(picture.path, _SIDE)
    pen, scale = ImageDraw.Draw(tile), tile.width / picture.shape[1]
    for kind, found in picture.found.items():
        for each in found:
            corners = (scale * np.array([*each.outline.points, each.outline.points[0]])).ravel().tolist()
            for colour, width in (("black", 4), (COLOURS[kind], 2)):
                pen.line(corners, colour, width, "curve")
    return tile


def _sheet(pictures: Sequence[Searched]) -> Image.Image:
    tiles, font = list(map(_tile, pictures)), ImageFont.load_default(14)
    width, height = (max(tile.size[side] for tile in tiles) + _GAP for side in (0, 1))
    across, height = min(_ACROSS, len(tiles)), height + _CAPTION
    sheet = Image.new("RGB", (across * width, -(-len(tiles) // across) * height), "white")
    for number, (picture, tile) in enumerate(zip(pictures, tiles, strict=True)):
        left, top = number % across * width, number // across * height
        sheet.paste(tile, (left, top + _CAPTION))
        counts = ", ".join(f"{len(found)} {kind}" for kind, found in picture.found.items())
        ImageDraw.Draw(sheet).text(
            (left + 2, top + 4), f"{plain(picture.name)[-32:]}: {counts}", "black", font
        )
    return sheet


def draw_sheets(table: Path, pictures: Sequence[Searched]) -> list[Path]:
    paths = sheet_paths(table, len(pictures))
    for page, path in enumerate(paths):
        _sheet(pictures[page * _ON_A_SHEET : (page + 1) * _ON_A_SHEET]).save(path, compress_level=1)
    return paths
