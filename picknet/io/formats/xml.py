"""Reading users' XML: no entities, no network, and memory for one element at a time."""

import io
import re
from collections.abc import Iterator

from lxml import etree

from picknet.errors import PicknetError

_ROOT = re.compile(r"\s*(?:<\?[^>]*>\s*|<!--.*?-->\s*)*+<(!DOCTYPE|[\w:.-]+)", re.DOTALL)
_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff", b"<\x00", b"\x00<")


def root_name(content: bytes) -> str | None:
    """The local name of the root element in lower case, or None if this is not XML."""
    head = content[:65536].decode("utf-8", errors="ignore").replace("\x00", "").lstrip("\ufeff")
    found = _ROOT.match(head)
    return found[1].rpartition(":")[2].lower() if found else None


def well_declared(content: bytes, origin: object) -> bytes:
    """The document in a form that lxml reads, even if an editor re-encoded it and left the old declaration."""
    if root_name(content) == "!doctype":
        raise PicknetError(f"{origin}: has a DOCTYPE, as web pages do and seismological XML does not")
    if not content.startswith(_WIDE_MARKS):
        return content.removeprefix(b"\xef\xbb\xbf").lstrip()
    encoding = "utf-16-le" if content[0] in b"\xff<" else "utf-16-be"
    text = content.decode(encoding, errors="replace").lstrip("\ufeff \t\r\n")
    return re.sub(r"^<\?xml[^>]*>", "", text).encode()


def elements(content: bytes, name: str, origin: object) -> Iterator[etree._Element]:
    """Each element called `name`, in any namespace; it is emptied when the next is asked for."""
    source = io.BytesIO(well_declared(content, origin))
    try:
        for _, element in etree.iterparse(
            source, tag=f"{{*}}{name}", resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
        ):
            yield element
            element.clear()
    except etree.XMLSyntaxError as error:
        raise PicknetError(f"{origin}: is damaged or incomplete XML ({error.msg})") from None


def leaves(element: etree._Element) -> dict[str, str]:
    """The text of children and grandchildren, under keys such as `phaseHint` and `time/value`."""
    texts = {}
    for child in element:
        name = child.tag.rpartition("}")[2]
        texts[name] = (child.text or "").strip()
        for grandchild in child:
            texts[f"{name}/{grandchild.tag.rpartition('}')[2]}"] = (grandchild.text or "").strip()
    return texts


def number(text: str | None) -> float:
    """NaN for a value that is absent or not a number."""
    try:
        return float(text or "nan")
    except ValueError:
        return float("nan")
