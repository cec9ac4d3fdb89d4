"""Draw the picture on the manual's first page: the default picker on the earthquake at BW.RJOB that ObsPy installs."""

from pathlib import Path

import obspy

import picknet

if __name__ == "__main__":
    stream = obspy.read()
    picknet.plot_picks(stream, picknet.pick(stream), Path(__file__).parents[1] / "docs" / "images" / "picks-rjob.png")
