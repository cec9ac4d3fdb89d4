"""Recognise a file of picks or events from its content. ObsPy's own detection is avoided, as it unpickles."""

from pathlib import Path

from picknet.errors import PicknetError
from picknet.io.formats import hypodd, nonlinloc, nordic, quakeml, sac, xml
from picknet.io.formats.bulletin import Bulletin
from picknet.io.text import decode, read_bytes


def read_bulletin(path: str | Path) -> Bulletin | str:
    """The file's picks and events if it has a bulletin format, or else its text, to be read as a table."""
    content = read_bytes(path)
    if sac.is_sac(content):
        return sac.read_sac(content, path)
    if root := xml.root_name(content):
        if root not in ("quakeml", "!doctype"):
            raise PicknetError(f"{path}: is XML but not QuakeML (its root is <{root}>)")
        return quakeml.read_quakeml(content, path)
    text = decode(content, path)
    if nordic.is_nordic(text):
        return nordic.read_nordic(text, path)
    if hypodd.is_phase_file(text):
        return hypodd.read_phases(text, path)
    if nonlinloc.is_phase_file(text):
        return nonlinloc.read_phases(text, path)
    return text
