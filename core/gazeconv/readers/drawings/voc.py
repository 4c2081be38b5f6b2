"""Pascal VOC's .xml files, one for each picture, as LabelImg and others write them."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from gazeconv.errors import InputError
from gazeconv.readers.drawings.regions import UNDRAWN, Region
from gazeconv.readers.drawings.shapes import Shapes, stated_size, written_by


class _WithoutDoctype(TreeBuilder):
    """Entities, which can grow without bound or name other files, are declared in a DOCTYPE."""

    def doctype(self, name: str, public: str | None, system: str | None) -> None:
        raise ParseError("it has a DOCTYPE, which Pascal VOC files do not")


def read_voc(path: Path, text: str, shapes: Shapes) -> None:
    try:
        if "<!ENTITY" in text:
            raise ParseError("it declares entities, which Pascal VOC files do not")
        parser = XMLParser(target=_WithoutDoctype())
        parser.feed(text.lstrip())
        root = parser.close()
    except ParseError as error:
        raise InputError(f"{path} cannot be read as XML ({error}). Correct it, or save it again.") from None
    if root.tag != "annotation":
        raise InputError(f"{path} is XML, but not Pascal VOC. Export the regions as Pascal VOC or COCO.")
    with written_by("Pascal VOC", str(path)):
        image = root.findtext("filename", "").strip() or path.stem
        size = stated_size(root.findtext("size/width", "").strip(), root.findtext("size/height", "").strip())
    for number, entry in enumerate([*root.iterfind("object"), *root.iterfind("object/part")], 1):
        place = f"{path}, object {number}"
        region = Region(image, entry.findtext("name", "").strip(), UNDRAWN, place, "", size, own_file=path)
        with written_by("Pascal VOC", place):
            left, top, right, bottom = (_edge(entry, name) for name in ("xmin", "ymin", "xmax", "ymax"))
            # Pixels count from 1, and the box includes its last row and column.
            corners = [min(left, right) - 1, min(top, bottom) - 1, max(left, right), max(top, bottom)]
            shapes.add(region, "rectangle", corners)


def _edge(entry: Element, name: str) -> float:
    text = entry.findtext(f"bndbox/{name}")
    if text is None:
        raise KeyError(f"bndbox/{name}")
    return float(text)
