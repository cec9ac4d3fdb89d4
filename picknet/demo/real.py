"""Two real earthquakes from the BayernNetz, which ObsPy installs as examples."""

from pathlib import Path

import numpy as np
import obspy
from obspy.core.util import get_example_file

from picknet.demo.instruments import write_miniseed

_UH_EVENT_SPAN = ("2010-05-27T16:24:18", "2010-05-27T16:24:48")
_UH_CHANNELS = (("UH1", "SHZ"), ("UH2", "SHZ"), ("UH3", "SHZ"), ("UH3", "SHN"), ("UH3", "SHE"), ("UH4", "EHZ"))


def write_real_recordings(folder: Path) -> None:
    write_miniseed(obspy.read(), folder / "RJOB" / "BW.RJOB.mseed")
    for station, channel in _UH_CHANNELS:
        stream = obspy.read(get_example_file(f"BW.{station}._.{channel}.D.2010.147.cut.slist.gz"))
        stream.trim(*map(obspy.UTCDateTime, _UH_EVENT_SPAN))
        stream[0].data = stream[0].data.astype(np.float32)
        write_miniseed(stream, folder / "UH" / f"BW.{station}.{channel}.mseed")
