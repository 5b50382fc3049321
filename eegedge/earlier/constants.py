"""Constants that today's code no longer needs."""

A_SECTION = 34
DATA_SETTINGS = (
    *("sfreq", "resample", "unit", "stream", "channels", "window", "offset", "events", "rest", "band"),
    *("notch", "label_column", "counter", "events_file", "encoding", "legacy", "unscreened"),
)
