"""A dataset's labels as the subject of a review, with those that a picker doubts coming first."""

from pathlib import Path

import pandas as pd

from picknet.dataset.layout import PICK_COLUMNS
from picknet.dataset.store import open_dataset
from picknet.evaluation.label_audit import audit_labels
from picknet.io.review_log import ReviewedEvent
from picknet.io.tables.picks import read_picks, write_picks
from picknet.picking.picker import Picker
from picknet.review.subject import LISTED, Solved, Subject, as_state
from picknet.signal.segment import NS_PER_S, Segment, segments_between, to_segments


class Labels(Subject):
    def __init__(self, folder: Path, picker: Picker, *, with_audit: bool) -> None:
        super().__init__(folder, picker, None)
        self._dataset = open_dataset(folder)
        self._labels = read_picks(self._dataset.labels()[list(PICK_COLUMNS)])
        self._rows_of = self._labels.groupby("event_id").indices
        self._doubts: dict[str, str] = {}
        events = self._labels.groupby("event_id").agg(time=("time", "min"), n_picks=("time", "size"))
        events = events.assign(status="unreviewed", priority=0.0, why="")
        if with_audit and len(suspects := audit_labels(self._dataset, picker).suspects):
            advice = "likely " + suspects["problem"] + ": the picker has " + suspects["picker_phase"]
            advice += suspects["lag_s"].map(" {:+.2f} s from here".format)
            self._doubts = dict(zip(read_picks(suspects[list(PICK_COLUMNS)])["pick_id"], advice, strict=True))
            events.update(suspects.groupby("event_id")["picker_probability"].sum().rename("priority"))
            first = suspects.drop_duplicates("event_id").set_index("event_id")
            events.update((first["station"] + " " + first["phase"] + " " + first["problem"]).rename("why"))
        self._events = events.reset_index().reindex(columns=LISTED).astype(dict.fromkeys(LISTED[2:9], float))
        records = self._dataset.metadata
        self._starts_ns = records["trace_start_time"].astype("int64")
        self._ends_ns = (
            self._starts_ns + records["trace_npts"].astype(float) / records["trace_sampling_rate_hz"] * NS_PER_S
        )

    def automatic_events(self) -> pd.DataFrame:
        return self._events

    def automatic_event(self, event_id: str) -> ReviewedEvent | None:
        if event_id not in self._rows_of:
            return None
        return as_state(self._events[self._events["event_id"] == event_id], self._labels.iloc[self._rows_of[event_id]])

    def solve(self, state: ReviewedEvent) -> Solved:
        doubts = {
            name: {"doubt": self._doubts[name]}
            for name, pick in state.picks.items()
            if name in self._doubts and not pick["status"]
        }
        found = self.automatic_event(state.event["event_id"]) or state
        in_order = sorted(
            (state.picks | found.picks).values(), key=lambda pick: (pick["pick_id"] not in self._doubts, pick["time"])
        )
        stations = dict.fromkeys((pick["network"], pick["station"]) for pick in in_order)
        return Solved(state.event, doubts, [{"network": network, "station": station} for network, station in stations])

    def read(self, network: str, station: str, start_ns: int, end_ns: int) -> list[Segment]:
        records = self._dataset.metadata
        is_own = (records["station_network_code"] == network) & (records["station_code"] == station)
        wanted = (is_own & (self._starts_ns < end_ns) & (self._ends_ns > start_ns)).to_numpy().nonzero()[0]
        whole = (segment for index in wanted for segment in to_segments(self._dataset.record(index).to_stream()))
        return segments_between(whole, start_ns, end_ns)

    def export(self, path: Path) -> list[Path]:
        write_picks(self.log.applied_to(self._labels), path)
        return [path]
