"""How soon a stream gives its picks, and how well provisional ones foretell the final ones."""

import argparse
from statistics import median

from picknet.io.tables.pick_rows import Pick
from picknet.io.waveforms.files import read_waveforms
from picknet.live.picker import StreamPicker

_PACKET_S = 1
_FIRST_S, _LAST_S = 600, 1800
_SAME_ARRIVAL_S = 0.5


def timed_picks(file: str, model: str) -> list[tuple[Pick, float]]:
    """Each pick of 20 minutes, with the time from it to the end of the packet that brought it out."""
    record = read_waveforms(file)
    live, start = StreamPicker(model, provisional=True), record[0].stats.starttime
    picks = []
    for number in range(round(_FIRST_S / _PACKET_S), round(_LAST_S / _PACKET_S)):
        end = start + (number + 1) * _PACKET_S
        picks += [(pick, end - pick.time) for pick in live.feed(record.slice(end - _PACKET_S, end - 0.01))]
    return picks


def is_same_arrival(one: Pick, other: Pick) -> bool:
    return one.phase == other.phase and abs(one.time - other.time) <= _SAME_ARRIVAL_S


def report(file: str, model: str) -> None:
    picks = timed_picks(file, model)
    final = {pick: delay_s for pick, delay_s in picks if not pick.provisional}
    early = {pick: delay_s for pick, delay_s in picks if pick.provisional}
    print(f"Delay of a final pick, with packets of {_PACKET_S} s (median): {median(final.values()):.1f} s")
    final_p = [pick for pick in final if pick.phase == "P"]
    foretold = sum(any(is_same_arrival(pick, one) and early[one] <= 2 for one in early) for pick in final_p)
    print(f"Final P picks that had a provisional one within 2 s: {foretold} of {len(final_p)}")
    confirmed = sum(any(is_same_arrival(pick, one) for one in final) for pick in early)
    print(f"Provisional picks that a final one confirmed: {confirmed} of {len(early)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("model")
    report(**vars(parser.parse_args()))
