"""Stations and events from a data centre. An input that is not an address is passed through as it is."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from picknet.diagnostics import report_skip
from picknet.errors import PicknetError, UsageError
from picknet.io.fdsn.address import as_address, as_list
from picknet.signal.segment import EARLIEST_NS, LATEST_NS, NS_PER_S, Codes, format_time

if TYPE_CHECKING:
    import pandas as pd

    from picknet.io.fdsn.client import Client

_LONGEST_LIST = 1500
_SHORTEST_EVENT_SPAN_NS = 60 * NS_PER_S
_CLOSING_TAG = re.compile(rb"(</(\w+:)?(FDSNStationXML|quakeml)\s*>)\s*$")


def time_parameters(start_ns: int, end_ns: int) -> dict[str, str]:
    times = {"starttime": start_ns, "endtime": end_ns}
    return {name: format_time(ns).removesuffix("Z") for name, ns in times.items() if EARLIEST_NS < ns < LATEST_NS}


def code_list(codes: Iterable[str]) -> str:
    """A blank code, or more codes than a URL should hold, asks for all."""
    distinct = sorted(set(codes))
    text = ",".join(distinct)
    return "*" if not all(distinct) or "*" in distinct or not 0 < len(text) <= _LONGEST_LIST else text


def _is_whole_xml(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 200, 0))
        return _CLOSING_TAG.search(file.read()) is not None


def fetch_stations(
    source: Any,
    patterns: Iterable[Codes] = (),
    span_ns: tuple[int, int] = (EARLIEST_NS, LATEST_NS),
    *,
    with_responses: bool = False,
) -> Any:
    """For an address, a StationXML file of the stations that match `patterns` and were open within the span."""
    if not (address := as_address(source)):
        return source
    from picknet.io.fdsn.client import Client, Query, RequestError

    patterns = list(patterns)
    parameters = {name: code_list(getattr(one, name) for one in patterns) for name in ("network", "station")}
    parameters |= time_parameters(*span_ns) | {"level": "response" if with_responses else "channel"}
    parameters |= address.parameters | {"format": "xml"}
    try:
        path = Client(address).get(Query("station", parameters, _is_whole_xml))
    except RequestError as error:
        advice = f"; ask for less, as in '{address.base}?network=CI'" if error.status == 413 else ""
        raise PicknetError(f"{address.base}: no stations, because {error}{advice}") from None
    if path is None:
        raise PicknetError(f"{address.base}: has no station service, or no stations for {_describe(parameters)}")
    return path


def fetch_stations_of(source: Any, picks: "pd.DataFrame", *, with_responses: bool = False) -> Any:
    """`fetch_stations` for the stations and the days of these picks."""
    if not as_address(source) or picks.empty:
        return source
    patterns = [Codes(*codes, "*", "*") for codes in set(zip(picks["network"], picks["station"], strict=True))]
    span_ns = picks["time"].min().floor("D").value, picks["time"].max().ceil("D").value
    return fetch_stations(source, patterns, span_ns, with_responses=with_responses)


def fetch_bulletins(
    sources: Any, span_ns: tuple[int, int] = (EARLIEST_NS, LATEST_NS), limits: Mapping[str, object] | None = None
) -> Any:
    """With each address replaced by QuakeML files of its events and their picks. `limits` are the service's own."""
    if not any(map(as_address, names := as_list(sources))):
        return sources
    return [file for name in names for file in _bulletins(name, span_ns, limits or {})]


def _bulletins(source: Any, span_ns: tuple[int, int], limits: Mapping[str, object]) -> list[Any]:
    if not (address := as_address(source)):
        return [source]
    from picknet.io.fdsn.client import Client, RequestError
    from picknet.io.text.delimited import parse_time

    parameters = {**limits, **time_parameters(*span_ns), **address.parameters, "format": "xml"}
    if not ({"starttime", "endtime"} <= set(parameters) or "eventid" in parameters):
        raise UsageError(
            f"{source}: say which events, with --start and --end where the command has them, "
            f"or as in '{address.base}?starttime=2024-03-01&endtime=2024-04-01'"
        )
    times_ns = [parse_time(str(parameters[name])).value for name in ("starttime", "endtime") if name in parameters]
    try:
        files = _events(Client(address), parameters, times_ns)
    except RequestError as error:
        raise PicknetError(f"{address.base}: no events, because {error}") from None
    if not files:
        raise PicknetError(f"{address.base}: has no event service, or no events for {_describe(parameters)}")
    return files


def _events(client: "Client", parameters: dict[str, object], span_ns: list[int]) -> list[Path]:
    from picknet.io.fdsn.client import Query, RequestError

    own = parameters | (time_parameters(*span_ns) if len(span_ns) == 2 else {})
    try:
        try:
            path = client.get(Query("event", own | {"includearrivals": "true"}, _is_whole_xml))
            return [path] if path else []
        except RequestError as error:
            if error.status not in (400, 422, 501):
                raise
        # Some centres give picks for one event at a time only, and some never.
        listed = client.get(Query("event", own, _is_whole_xml))
        return _one_at_a_time(client, listed) if listed else []
    except RequestError as error:
        if error.status != 413 or len(span_ns) < 2 or span_ns[1] - span_ns[0] < _SHORTEST_EVENT_SPAN_NS:
            raise
    middle_ns = sum(span_ns) // 2000 * 1000
    halves = [span_ns[0], middle_ns], [middle_ns + 1000, span_ns[1]]
    return [path for half in halves for path in _events(client, parameters, half)]


def _one_at_a_time(client: "Client", listed: Path) -> list[Path]:
    from picknet.io.fdsn.client import Query, RequestError
    from picknet.io.formats.xml import elements

    def fetch(name: str) -> Path | RequestError | None:
        for asked in ({"includearrivals": "true"}, {}):
            try:
                return client.get(Query("event", {"eventid": name, "format": "xml", **asked}, _is_whole_xml))
            except RequestError as error:
                failure = error
                if error.status not in (400, 422, 501):
                    break
        return failure

    public_ids = (event.get("publicID", "") for event in elements(listed.read_bytes(), "event", client.address.base))
    names = [re.sub(r".*eventid=([^&]+).*|.*/", r"\1", name, flags=re.IGNORECASE) for name in public_ids]
    files = []
    for reply, name in zip(client.each(fetch, names, "fetching events"), names, strict=True):
        if isinstance(reply, Path):
            files.append(reply)
        else:
            report_skip(f"event {name}", f"{reply or 'the server has no such event'}")
    return files


def _describe(parameters: Mapping[str, object]) -> str:
    return " ".join(f"{name}={value}" for name, value in parameters.items() if name not in ("format", "level"))
