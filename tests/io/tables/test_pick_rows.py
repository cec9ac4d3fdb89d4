from math import nan

from hypothesis import given
from hypothesis import strategies as st

from picknet.io.tables.pick_rows import Pick, to_table, write_csv
from picknet.io.tables.picks import write_picks

CODES = st.text("A0=-#'\", \né", max_size=4)
TIMES_NS = st.integers(-(10**15), 4 * 10**15).map(lambda microseconds: 1000 * microseconds)
NUMBERS = st.floats(0, 1).map(lambda value: round(value, 6))
PICKS = st.builds(Pick, TIMES_NS, *[CODES] * 5, NUMBERS, NUMBERS | st.just(nan), author=CODES)


@given(st.lists(PICKS, max_size=5))
def test_the_quick_csv_is_the_one_that_the_table_gives(tmp_path_factory, picks):
    folder = tmp_path_factory.mktemp("csv")
    write_csv(picks, folder / "quick.csv")
    write_picks(to_table(picks), folder / "table.csv")
    assert (folder / "quick.csv").read_bytes() == (folder / "table.csv").read_bytes()
