"""What association found."""

from dataclasses import dataclass

import pandas as pd

from picknet.association.rules import Rules, as_flag


@dataclass(frozen=True)
class Association:
    picks: pd.DataFrame
    """Every pick, with an event_id if it is part of an event."""
    rules: Rules | None
    """The rules that were used, given or derived; None if there was no pick to derive them from."""

    def __post_init__(self) -> None:
        if self.rules:
            self.picks.attrs["rules"] = self.rules.model_dump()

    def picks_of_events(self) -> pd.DataFrame:
        """The picks that are part of an event, event by event."""
        kept = self.picks[self.picks["event_id"] != ""]
        return kept.sort_values(["event_id", "time", "network", "station"], ignore_index=True)

    def summary(self) -> str:
        event_ids = self.picks["event_id"][self.picks["event_id"] != ""]
        rules = f" ({' '.join(as_flag(*rule) for rule in self.rules)})" if self.rules else ""
        return f"{event_ids.nunique()} events hold {len(event_ids)} of {len(self.picks)} picks{rules}"
