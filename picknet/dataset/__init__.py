"""Reading a dataset of labelled records, in SeisBench's layout."""
